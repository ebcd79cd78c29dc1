import * as z from 'zod';

export const aclSchema = z.strictObject({
  mongodb: z
    .string()
    .trim()
    .regex(
      /^mongodb(?:\+srv)?:\/\/[^\s/?]+\/[^\s/?.]+(?:\?\S*)?$/,
      'must be mongodb://[user:password@]host[:port]/database, with the database named and the password percent-encoded',
    )
    .describe("The connection string of Jarvis's or LibreChat's database, whose `aclentries` are read in place."),
  readOnly: z.boolean().default(false).describe('Refuse every change of entries made through Postern.'),
  groups: z
    .boolean()
    .default(false)
    .describe("Also count a caller in the database's own `groups`, for ACL entries only."),
});

export type AclConfig = z.output<typeof aclSchema>;
