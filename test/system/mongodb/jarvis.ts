import { ObjectId } from 'mongodb';
import { ACL_FLEET, SERVER_ID } from '../../fleet/acl-suite.js';
import { onDisk, type onRedis } from '../../fleet/stores.js';
import type { Mongod } from './mongod.js';

/** A document as Jarvis writes it, on the fleet's server unless `more` says otherwise. */
export const entryFor = (userId: string, more: object = {}) => ({
  principalType: 'user',
  principalId: new ObjectId(userId),
  resourceType: 'mcpServer',
  resourceId: new ObjectId(SERVER_ID),
  permBits: 1,
  grantedAt: new Date(),
  ...more,
});

export const fleetOn = (mongod: Mongod, acl: object = {}) => ({
  ...ACL_FLEET,
  store: onDisk as typeof onRedis,
  config: { acl: { mongodb: mongod.url, ...acl } },
});
