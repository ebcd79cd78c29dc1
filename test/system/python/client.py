"""
Takes steps in one session, with the official SDK's client or with FastMCP's: the argument is `mcp` or `fastmcp`.
Reads {url, token, sse, steps} from stdin, and prints a list with {result, progress} or {error} for each step.
It answers sampling with "Lisbon" and elicitation with the name "Ada".
"""

import asyncio
import json
import sys
from contextlib import asynccontextmanager

from mcp import ClientSession, McpError, types

NAME = {"name": "Ada"}


@asynccontextmanager
async def official(url, headers, sse):
    import httpx
    from mcp.client.sse import sse_client
    from mcp.client.streamable_http import streamable_http_client

    async def sample(_context, _params):
        content = types.TextContent(type="text", text="Lisbon")
        return types.CreateMessageResult(role="assistant", model="test", content=content)

    async def elicit(_context, _params):
        return types.ElicitResult(action="accept", content=NAME)

    async with httpx.AsyncClient(headers=headers, timeout=60) as http:
        async with sse_client(url, headers) if sse else streamable_http_client(url, http_client=http) as streams:
            async with ClientSession(*streams[:2], sampling_callback=sample, elicitation_callback=elicit) as session:
                await session.initialize()
                yield {
                    "tools/list": session.list_tools,
                    "resources/list": session.list_resources,
                    "prompts/list": session.list_prompts,
                    "tools/call": lambda progress, **params: session.call_tool(**params, progress_callback=progress),
                    "resources/read": session.read_resource,
                    "prompts/get": session.get_prompt,
                }


@asynccontextmanager
async def fastmcp(url, headers, sse):
    from fastmcp import Client
    from fastmcp.client.elicitation import ElicitResult
    from fastmcp.client.transports import SSETransport, StreamableHttpTransport

    async def sample(*_request):
        return "Lisbon"

    async def elicit(*_request):
        return ElicitResult(action="accept", content=NAME)

    transport = (SSETransport if sse else StreamableHttpTransport)(url, headers=headers)
    async with Client(transport, sampling_handler=sample, elicitation_handler=elicit) as client:
        yield {
            "tools/list": client.list_tools_mcp,
            "resources/list": client.list_resources_mcp,
            "prompts/list": client.list_prompts_mcp,
            "tools/call": lambda progress, **params: client.call_tool_mcp(**params, progress_handler=progress),
            "resources/read": client.read_resource_mcp,
            "prompts/get": client.get_prompt_mcp,
        }


async def take(methods, method, params):
    progress = []

    async def note(step, _total, _message):
        progress.append(step)

    if method == "tools/call":
        params = {"arguments": {}, **params, "progress": note}
    try:
        result = await methods[method](**params)
    except McpError as failure:
        return {"error": failure.error.model_dump(mode="json")}
    return {"result": result.model_dump(mode="json", by_alias=True, exclude_none=True), "progress": progress}


async def main():
    job = json.load(sys.stdin)
    headers = {"Authorization": f"Bearer {job['token']}"} if job.get("token") else {}
    connect = fastmcp if sys.argv[1] == "fastmcp" else official
    async with connect(job["url"], headers, job.get("sse")) as methods:
        outcomes = [await take(methods, step["method"], step.get("params", {})) for step in job["steps"]]
    json.dump(outcomes, sys.stdout)


asyncio.run(main())
