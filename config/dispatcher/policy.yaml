# A FastMCP server whose tools are reached through call_tool. Put your own tools in place of read_note.
# There is no lock file: the server does not list the inner tools, so they cannot be pinned.
# It cannot keep search_tools from describing denied tools, or see what one tool calls inside the server.
version: 1
rules:
  - { effect: allow, who: [authenticated], tools: [search_tools, call_tool, read_note] }
require:
  - { name: inner-call, tools: [call_tool], call: { tool: args.name, args: args.arguments } }
  - { name: public-notes, tools: [read_note], args: { only: [folder] }, when: args.folder == "public" }
