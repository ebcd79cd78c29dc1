/** The flags that describe the sidecar. A second run ignores them unless it has `upgrade`. */
export interface SidecarOptions {
  readonly image?: string;
  readonly issuer?: string;
  readonly audience?: readonly string[];
  readonly publicUrl?: string;
  readonly path?: string;
  readonly transport?: 'http' | 'sse';
  readonly route?: readonly string[];
  readonly policy?: string;
  readonly config?: string;
  readonly secret?: string;
  readonly resources?: readonly string[];
  readonly nativeSidecar?: boolean;
}

export interface InjectOptions extends SidecarOptions {
  readonly port: number;
  readonly name?: string;
  readonly namespace?: string;
  readonly networkPolicy?: boolean;
  readonly upgrade?: boolean;
}
