"""A FastMCP server that hides its tools behind search_tools and call_tool."""

from fastmcp.server.transforms.search import RegexSearchTransform
from serving import serve, server

used: list[str] = []


@server.tool()
def read_note(folder: str = "private") -> str:
    used.append(folder)
    return ",".join(used)


@server.tool()
def delete_notes() -> None:
    used.append("delete")


@server.tool()
def hidden_note() -> str:
    return ",".join(used)


server.add_transform(RegexSearchTransform(always_visible=["read_note"]))
serve()
