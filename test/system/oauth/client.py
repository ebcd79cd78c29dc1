"""Connects with only a URL, by the Python SDK or by FastMCP, and calls the tool that each line of stdin names."""

import asyncio
import sys
import webbrowser
from contextlib import asynccontextmanager
from urllib.parse import parse_qs, urlparse

kind, url = sys.argv[1:]


class Storage:
    tokens = client = None

    async def get_tokens(self):
        return self.tokens

    async def set_tokens(self, tokens):
        self.tokens = tokens

    async def get_client_info(self):
        return self.client

    async def set_client_info(self, client):
        self.client = client


@asynccontextmanager
async def by_sdk():
    import httpx
    from mcp import ClientSession
    from mcp.client.auth import OAuthClientProvider
    from mcp.client.streamable_http import streamable_http_client
    from mcp.shared.auth import OAuthClientMetadata

    answers = asyncio.Queue()

    async def on_callback(reader, writer):
        query = parse_qs(urlparse((await reader.readline()).split()[1].decode()).query)
        answers.put_nowait((query["code"][0], query["state"][0]))
        writer.write(b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n")
        writer.close()

    async def open_browser(address):
        webbrowser.open(address)

    port = (await asyncio.start_server(on_callback, "127.0.0.1", 0)).sockets[0].getsockname()[1]
    metadata = OAuthClientMetadata(redirect_uris=[f"http://127.0.0.1:{port}/callback"])
    auth = OAuthClientProvider(url, metadata, Storage(), open_browser, answers.get)
    async with httpx.AsyncClient(auth=auth, timeout=60) as http:
        async with streamable_http_client(url, http_client=http) as (read, write, *_):
            async with ClientSession(read, write) as session:
                await session.initialize()
                yield session


def by_fastmcp():
    from fastmcp import Client

    return Client(url, auth="oauth")


async def main():
    async with by_sdk() if kind == "sdk" else by_fastmcp() as client:
        while name := (await asyncio.to_thread(sys.stdin.readline)).strip():
            print((await client.call_tool(name, {})).content[0].type, flush=True)


asyncio.run(main())
