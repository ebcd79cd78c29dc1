"""Runs a server on the official SDK or on FastMCP. The arguments of the script are LIBRARY and TRANSPORT."""

import socket
import sys

import uvicorn

LIBRARY, TRANSPORT = sys.argv[1:3]
STATELESS = {"stateless_http": True, "json_response": True} if TRANSPORT == "stateless" else {}

if LIBRARY == "fastmcp":
    from fastmcp import Context, FastMCP

    server = FastMCP("python-test")
else:
    from mcp.server.fastmcp import Context, FastMCP

    server = FastMCP("python-test", log_level="WARNING", **STATELESS)


def application():
    if LIBRARY == "fastmcp":
        return server.http_app(transport="sse") if TRANSPORT == "sse" else server.http_app(**STATELESS)
    return server.sse_app() if TRANSPORT == "sse" else server.streamable_http_app()


def serve():
    """Serves stdio, or else a free loopback port, and then prints its URL."""
    if TRANSPORT == "stdio":
        return server.run()
    app = application()
    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}/{'sse' if TRANSPORT == 'sse' else 'mcp'}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", timeout_graceful_shutdown=1)).run([listener])
