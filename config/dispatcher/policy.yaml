# A FastMCP server whose tools are reached through call_tool. Put your own tools in place of read_note.
# Only a listed tool can be pinned: name yours in the transform's always_visible, and run `postern pin`.
# To allow tools that the server keeps hidden, remove `pins`.
# It cannot keep search_tools from describing denied tools, or see what one tool calls inside the server.
version: 1
pins: tools.lock.json
rules:
  - { effect: allow, who: [authenticated], tools: [search_tools, call_tool, read_note] }
require:
  - { name: inner-call, tools: [call_tool], call: { tool: args.name, args: args.arguments } }
  - { name: public-notes, tools: [read_note], args: { only: [folder] }, when: args.folder == "public" }
