/** Every way in which the sidecar answers in the app's place. The codes are public and stable. */
export const REFUSALS = {
  bad_request: { status: 400, title: 'The request is malformed or ambiguous' },
  unauthenticated: { status: 401, title: 'A credential is required' },
  invalid_token: { status: 401, title: 'The token is not valid' },
  token_expired: { status: 401, title: 'The token has expired' },
  revoked: { status: 401, title: 'The session was revoked' },
  device_proof_required: { status: 401, title: 'The token needs proof of its device' },
  attestation_required: { status: 401, title: 'The device needs a new certificate' },
  denied: { status: 403, title: 'Access is denied' },
  user_blocked: { status: 403, title: 'The user is blocked' },
  device_unhealthy: { status: 403, title: 'The device is not healthy' },
  request_timeout: { status: 408, title: 'The request came too slowly' },
  body_too_large: { status: 413, title: 'The request body is too large' },
  rate_limited: { status: 429, title: 'There are too many requests' },
  headers_too_large: { status: 431, title: 'The request headers are too large' },
  internal_error: { status: 500, title: 'The request could not be judged' },
  plugin_failed: { status: 500, title: 'A plugin failed' },
  upstream_unreachable: { status: 502, title: 'The application cannot be reached' },
  not_ready: { status: 503, title: 'The gate is not ready' },
  stale: { status: 503, title: 'The policy is too old to be trusted' },
  keys_unavailable: { status: 503, title: "The issuer's keys are unavailable" },
  iam_unavailable: { status: 503, title: 'The IAM is unavailable' },
  upstream_timeout: { status: 504, title: 'The application did not answer in time' },
} as const;

export type RefusalCode = keyof typeof REFUSALS;
