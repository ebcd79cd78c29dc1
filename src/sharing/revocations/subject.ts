import { MAX_KEY_BYTES } from '../../store/store.js';

export type SubjectKind = 'user' | 'client' | 'token';

/** The message never repeats the subject, which may be a credential given by mistake. */
export class BadSubject extends Error {}

const SUBJECT = /^(user|client|token):(.+)$/is;
const WHOLE_JWT = /^eyJ[\w-]+\.eyJ[\w-]+\.[\w-]*$/;

export function splitSubject(subject: string): [kind: SubjectKind, id: string] {
  const [, kind, id] = SUBJECT.exec(subject) ?? [];
  if (!kind || !id) throw new BadSubject('The subject must be user:ID, client:ID or token:JTI');
  return [kind.toLowerCase() as SubjectKind, id];
}

/** The subject as it is stored. Refuses typing mistakes that would revoke nobody. */
export function checkSubject(subject: string): string {
  const [kind, id] = splitSubject(subject);
  if (id !== id.trim()) throw new BadSubject("The subject's id must not begin or end with a space");
  if (WHOLE_JWT.test(id)) throw new BadSubject('The subject holds a whole token; give token: and its jti claim');
  if (/[\0\p{Cs}]/u.test(id)) throw new BadSubject('The subject holds a NUL or half a surrogate pair');
  if (Buffer.byteLength(subject) > MAX_KEY_BYTES) throw new BadSubject(`The subject is over ${MAX_KEY_BYTES} bytes`);
  return `${kind}:${id}`;
}
