/** The caller lacks a bit that this takes. */
export class Forbidden extends Error {}

/** The source of entries takes no changes. The message says why. */
export class ReadOnlyAcl extends Error {}

export class OwnerRequired extends Error {
  constructor() {
    super('This would remove the last owner: make someone else an owner first');
  }
}

/** The entries are no longer those that the caller saw. */
export class RevisionMismatch extends Error {
  constructor(message = 'The entries have changed since they were read') {
    super(message);
  }
}
