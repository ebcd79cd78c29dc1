import { type DocumentPath, placeOf } from '../../policy/errors.js';

/** Something in a valid policy that is probably a mistake. */
export interface Finding {
  readonly code:
    | 'duplicate'
    | 'overruled'
    | 'restricts_nobody'
    | 'nothing_admitted'
    | 'unused_role'
    | 'narrow_denial'
    | 'own_method'
    | 'no_check'
    | 'weak_condition'
    | 'unpinned_annotations'
    | 'plain_star'
    | 'unknown_argument'
    | 'argument_default'
    | 'unchecked_argument'
    | 'dispatcher'
    | 'unknown_name'
    | 'uncallable_tool';
  readonly path: DocumentPath;
  readonly message: string;
}

export function finding(code: Finding['code'], path: DocumentPath, message: string): Finding {
  return { code, path, message: path.length > 0 ? `${placeOf(path)}: ${message}` : message };
}
