# Any image with Node 20.20 or later, npm and a shell. See docs/guides/install.md.
ARG BASE_IMAGE=node:24-bookworm-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /app
COPY package.json package-lock.json ./
RUN npm ci --include=dev --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
RUN npm run build
# Made here, so that the last stage runs no command.
RUN mkdir bin data && tr -d '\r' < scripts/image/postern.sh > bin/postern && chmod 755 bin/postern

FROM ${BASE_IMAGE} AS dependencies
WORKDIR /app
COPY package.json package-lock.json ./
# The embedded store's native code comes prebuilt, in an optional dependency.
RUN npm ci --omit=dev --ignore-scripts --no-audit --no-fund

FROM ${BASE_IMAGE}
ARG BASE_IMAGE
ARG VERSION=0.1.0
# The repository's URL and the commit, which the build cannot see.
ARG SOURCE=
ARG REVISION=
LABEL org.opencontainers.image.title="Postern" \
  org.opencontainers.image.description="A sidecar authorization proxy for MCP servers" \
  org.opencontainers.image.version="${VERSION}" \
  org.opencontainers.image.source="${SOURCE}" \
  org.opencontainers.image.revision="${REVISION}" \
  org.opencontainers.image.base.name="${BASE_IMAGE}"
COPY --from=dependencies /app/node_modules /app/node_modules
COPY --from=build /app/package.json /app/
COPY --from=build /app/dist /app/dist
COPY --from=build /app/bin /app/bin
# A new named volume takes its owner from this folder.
COPY --from=build --chown=1000:1000 /app/data /var/lib/postern
ENV NODE_ENV=production
ENV PATH=/app/bin:${PATH}
ENV POSTERN_HEALTH_URL=http://127.0.0.1:9464/healthz
WORKDIR /etc/postern
# Numeric, so that Kubernetes can verify runAsNonRoot.
USER 1000:1000
EXPOSE 8080 9464
HEALTHCHECK --interval=30s --timeout=5s --start-period=10s \
  CMD ["node", "-e", "fetch(process.env.POSTERN_HEALTH_URL).then((r) => process.exit(r.ok ? 0 : 1))"]
# It sizes the heap and then becomes Node, so Postern is process 1 and receives the signals.
ENTRYPOINT ["postern"]
CMD ["serve"]
