# Save a change while `npm start` runs, and it applies at once.
version: 1
default: deny

# Only those with whom the server is shared get in. Its owners choose them in the console.
server: { acl: VIEW }

roles:
  operators: [group:ops]

# For every caller who gets in.
allow:
  tools: [echo, get-sum, get-tiny-image]
  prompts: [simple-prompt]

# The deny list outranks the allow list and every pattern. get-env shows the server's environment.
deny:
  tools: [get-env]

rules:
  - name: operators-trigger
    effect: allow
    who: [role:operators]
    tools: ["trigger-*-operation", "toggle-*"]
  # Only a rule that names the tool exactly outranks the deny list.
  - name: operators-see-env
    effect: allow
    who: [role:operators]
    tools: [get-env]

require:
  - tools: [get-sum]
    when: args.a <= 1000 && args.b <= 1000
    message: get-sum adds numbers up to 1000.

# Such a call waits until an operator other than the caller approves it in the console.
approvals:
  - name: big-sums
    tools: [get-sum]
    when: args.a + args.b > 1500
    by: [role:operators]

# Who reads which resource. What alice sets in the console goes over these nodes.
trees:
  - root: demo://resource/
    owner: user:alice
    friends: [user:bob, user:erin]
    nodes:
      "": { mode: private }
      static/: { mode: public }
      static/document/architecture.md: { mode: friends }
      static/document/extension.md: { mode: custom, agents: [user:dmitri, group:ops] }
      static/document/instructions.md: { mode: unlisted }
      static/document/startup.md: { mode: private }
      dynamic/text/: { mode: friends }
