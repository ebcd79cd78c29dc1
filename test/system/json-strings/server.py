"""Tools that answer with the value that the SDK gave them."""

from serving import serve, server


@server.tool()
def union(ns: str | list | dict | None = "default") -> str:
    return f"{type(ns).__name__}"


@server.tool()
def untyped(ns) -> str:
    return f"{type(ns).__name__}"


@server.tool()
def plain(ns: str) -> str:
    return f"{type(ns).__name__}"


serve()
