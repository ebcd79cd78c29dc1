/** A bound on stored requests or held calls has been reached. */
export class TooManyRequests extends Error {}

export class NoSuchRequest extends Error {
  constructor() {
    super('There is no such request, or it has expired');
  }
}

/** The answer does not fit the state of the request, which may have been decided already. */
export class Conflict extends Error {}
