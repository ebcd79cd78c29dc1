import { describe } from 'vitest';
import { ACL_FLEET, aclSuite } from './acl-suite.js';
import { sharedFleet } from './fleet.js';
import { onDisk, onRedis } from './stores.js';

// test/system/mongodb runs the same suite on MongoDB.
describe('entries in Redis', () => aclSuite(sharedFleet({ ...ACL_FLEET, store: onRedis })));
describe('entries in the embedded store', () =>
  aclSuite(sharedFleet({ ...ACL_FLEET, store: onDisk as typeof onRedis })));
