/** A JWS or a JWE, also in quotes or after `Bearer`. */
const JWT = /(?<![\w-])eyJ[\w-]*\.[\w-]*\.[\w.-]*/g;

export function holdsToken(text: string): boolean {
  return text.search(JWT) !== -1;
}

export function withoutTokens(text: string): string {
  return text.replace(JWT, '[a token]');
}
