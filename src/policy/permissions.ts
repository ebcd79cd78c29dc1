export const PERMISSION_BITS = { VIEW: 1, EDIT: 2, DELETE: 4, SHARE: 8 } as const;
export type Permission = keyof typeof PERMISSION_BITS;
export const ALL_BITS = 15;

/** The ACL resource type of a guarded server. */
export const SERVER_TYPE = 'mcpServer';
export const AGENT_TYPE = 'agent';
