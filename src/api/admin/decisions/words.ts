const REASONS: Readonly<Record<string, string>> = {
  trusted: 'trusted caller',
  protocol: 'housekeeping',
  rule: 'by a rule',
  allow_list: 'on the allow list',
  deny_list: 'on the deny list',
  default: 'by default',
  who: 'not for this caller',
  scope: 'missing scope',
  acl: 'sharing (acl)',
  unauthenticated: 'no valid sign-in',
};

/** What the console shows, and so what people search for. */
export function reasonInWords(reason: string): string {
  return REASONS[reason] ?? reason.replaceAll('_', ' ');
}
