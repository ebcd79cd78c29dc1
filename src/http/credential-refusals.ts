import type { Log } from '../telemetry/log.js';
import type { ProtectedResource } from './protected-resource.js';

/** What the sharing API needs to refuse a credential. */
export class CredentialRefusals {
  constructor(
    readonly resource: ProtectedResource,
    readonly log: Log,
  ) {}
}
