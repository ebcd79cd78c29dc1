import type { Config } from '../../../config/config.js';
import type { AclConfig } from '../../../config/schema/acl.js';
import { parseRole } from '../entry.js';
import { Database, ENTRIES, QUICK_MS } from './database.js';
import { readRoles } from './directory.js';
import { isObjectId } from './documents.js';

/** For `check --live`: what in the database, or in the config's use of it, is probably a mistake. */
export async function mongoWarnings({ mongodb, readOnly }: AclConfig, servers: Config['servers']): Promise<string[]> {
  const database = new Database(mongodb);
  try {
    const warnings = [...(await collectionWarnings(database)), ...(await roleWarnings(database))];
    if (!readOnly && (await database.isStandalone())) {
      warnings.push(
        'the server is standalone, so changes made through Postern are refused; run a replica set, or set acl.readOnly',
      );
    }
    for (const { name, id } of servers.filter((server) => !isObjectId(server.id))) {
      warnings.push(
        `the id of the server ${name} is ${JSON.stringify(id)}; set it to the ObjectId that its entries name`,
      );
    }
    return warnings.map((warning) => `acl.mongodb: ${warning}`);
  } finally {
    await database.close();
  }
}

async function collectionWarnings(database: Database): Promise<string[]> {
  const { db, entries } = database;
  const listed = await database.ask(QUICK_MS, () => db.listCollections({ name: ENTRIES }).toArray());
  if (listed.length === 0)
    return [`the database ${db.databaseName} has no collection ${ENTRIES}, so nobody has any bit`];
  const leading = (await database.ask(QUICK_MS, () => entries.indexes())).map(({ key }) => Object.keys(key)[0]);
  return ['resourceId', 'principalId']
    .filter((field) => !leading.includes(field))
    .map((field) => `no index of ${ENTRIES} starts with ${field}, so some queries read the whole collection`);
}

async function roleWarnings(database: Database): Promise<string[]> {
  const { roles, unusable } = await readRoles(database);
  const warnings = unusable.map((name) => `the role ${JSON.stringify(name)} is malformed, and is not used`);
  if (roles.length === 0) warnings.push('accessroles holds no role, so entries written here get no roleId');
  for (const { name, bits } of roles) {
    const own = parseRole(name);
    if (own === bits) continue;
    const ours = own === undefined ? 'Postern has no such role' : `Postern's has ${own}`;
    warnings.push(
      `the role ${JSON.stringify(name)} has the bits ${bits}, and ${ours}; a grant by that name gives ${bits}`,
    );
  }
  return warnings;
}
