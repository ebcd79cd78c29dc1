"""Peer: FastMCP's proxy, verifying each token. It keeps no session with its callers, which is its fastest mode."""

import os
import sys

os.environ.update(FASTMCP_CHECK_FOR_UPDATES="off", DO_NOT_TRACK="1")

from fastmcp.server import create_proxy
from fastmcp.server.auth.providers.jwt import JWTVerifier

port, upstream, keys, issuer, audience = sys.argv[1:]
proxy = create_proxy(upstream, auth=JWTVerifier(jwks_uri=keys, issuer=issuer, audience=audience))
proxy.run(
    transport="http",
    host="127.0.0.1",
    port=int(port),
    stateless_http=True,
    json_response=True,
    show_banner=False,
    log_level="error",
)
