"""The tests' server. What is named `secret` is there to be denied, and `uses` tells whether it was reached."""

from mcp.types import SamplingMessage, TextContent
from pydantic import BaseModel
from serving import Context, serve, server

used: list[str] = []


class Person(BaseModel):
    name: str


@server.tool()
def echo(message: str) -> str:
    used.append("echo")
    return f"Echo: {message}"


@server.tool()
def secret() -> str:
    used.append("secret")
    return "classified"


@server.tool()
def uses() -> str:
    return " ".join(used)


@server.tool()
async def count(steps: int, ctx: Context) -> str:
    for step in range(1, steps + 1):
        await ctx.report_progress(step, steps)
    return "counted"


@server.tool()
async def ask(ctx: Context) -> str:
    answer = await ctx.elicit("What is your name?", Person)
    return f"Hello, {answer.data.name}"


@server.tool()
async def sample(ctx: Context) -> str:
    question = SamplingMessage(role="user", content=TextContent(type="text", text="Name a city"))
    request_id = ctx.request_context.request_id
    answer = await ctx.session.create_message([question], max_tokens=10, related_request_id=request_id)
    return answer.content.text


@server.resource("notes://open")
def open_note() -> str:
    return "for everyone"


@server.resource("notes://secret")
def secret_note() -> str:
    used.append("secret")
    return "classified"


@server.prompt()
def greeting() -> str:
    return "Say hello"


@server.prompt(name="secret")
def secret_prompt() -> str:
    used.append("secret")
    return "classified"


serve()
