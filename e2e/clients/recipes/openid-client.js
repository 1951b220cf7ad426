import * as client from "openid-client";

const { ISSUER, CLIENT_ID, CLIENT_SECRET, APP_URL } = process.env;

export const config = await client.discovery(new URL(ISSUER), CLIENT_ID, CLIENT_SECRET, undefined, {
  // Plain HTTP is for a provider on this machine.
  execute: new URL(ISSUER).hostname === "localhost" ? [client.allowInsecureRequests] : [],
});

// Send the browser to url, and keep checks in its session.
export async function start() {
  const checks = {
    pkceCodeVerifier: client.randomPKCECodeVerifier(),
    expectedState: client.randomState(),
    expectedNonce: client.randomNonce(),
  };
  const url = client.buildAuthorizationUrl(config, {
    redirect_uri: `${APP_URL}/callback`,
    scope: "openid profile email",
    code_challenge: await client.calculatePKCECodeChallenge(checks.pkceCodeVerifier),
    code_challenge_method: "S256",
    state: checks.expectedState,
    nonce: checks.expectedNonce,
  });
  return { url, checks };
}

export const finish = (callbackUrl, checks) => client.authorizationCodeGrant(config, callbackUrl, checks);

// One call at a time for a session, and keep the tokens that it returns.
export const refresh = (tokens) => client.refreshTokenGrant(config, tokens.refresh_token);

export const signOutUrl = (tokens) =>
  client.buildEndSessionUrl(config, { id_token_hint: tokens.id_token, post_logout_redirect_uri: `${APP_URL}/` });
