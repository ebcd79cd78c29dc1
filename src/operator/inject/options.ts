export interface InjectOptions {
  readonly port: number;
  readonly name?: string;
  readonly image?: string;
  readonly issuer?: string;
  readonly audience?: readonly string[];
  readonly publicUrl?: string;
  readonly path?: string;
  readonly policy?: string;
  readonly secret?: string;
}
