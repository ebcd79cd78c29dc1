export type { WrittenPolicy } from './config/policy/includes/schema.js';
export { ConfigError } from './config/read/problems.js';
export type { AccessIdentity, AccessObject, AccessOptions } from './library.js';
export { AccessDeniedError, checkAccess, enforceAccess, loadPolicy } from './library.js';
export type { ObjectType, Reason } from './policy/decision.js';
export type { Policy } from './policy/policy.js';
export type { PolicyDocument } from './policy/schema.js';
