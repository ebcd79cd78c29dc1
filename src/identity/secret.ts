/** The deployment's secret. One that is kept in the store changes once, when the store is first reached. */
export interface Secret {
  /** Signs and encrypts. */
  readonly value: string;
  /** The rest of the `secret` list. What they signed or encrypted is still accepted. */
  readonly others?: readonly string[];
}

/** From the config's list, which is never empty. */
export function secretOf([value = '', ...others]: readonly string[]): Secret {
  return { value, others };
}

/** Returns a function that gives one key for each entry of the secret, the one that signs first. Keys are derived once. */
export function derivedKeys<Key>(secret: Secret, derive: (secret: string) => Key): () => readonly [Key, ...Key[]] {
  let derived: { from: string; keys: [Key, ...Key[]] } | undefined;
  return () => {
    const { value, others = [] } = secret;
    if (derived?.from !== value)
      derived = { from: value, keys: [derive(value), ...others.map((other) => derive(other))] };
    return derived.keys;
  };
}
