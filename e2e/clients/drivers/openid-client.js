// Takes the recipe, and the rest of openid-client, through a session. It asks
// the test for a browser by printing a URL, and reads back where that ended.
import assert from "node:assert/strict";
import { createInterface } from "node:readline";
import * as client from "openid-client";
import { config, finish, refresh, signOutUrl, start } from "../recipes/openid-client.js";

const { APP_URL, CLIENT_ID, CLIENT_SECRET, USER_EMAIL, USER_ID } = process.env;
const answers = createInterface({ input: process.stdin })[Symbol.asyncIterator]();

async function browse(url) {
  console.log(String(url));
  return new URL((await answers.next()).value);
}

async function signIn() {
  const { url, checks } = await start();
  return finish(await browse(url), checks);
}

const userinfo = (tokens) => client.fetchUserInfo(config, tokens.access_token, USER_ID);
const isRefused = (error) => error.cause[0].parameters.error === "invalid_token";

client.enableNonRepudiationChecks(config); // verifies the signature of each ID token

const first = await signIn();
assert.equal(first.claims().sub, USER_ID);
assert.equal((await userinfo(first)).email, USER_EMAIL);

const second = await refresh(first);
assert.notEqual(second.refresh_token, first.refresh_token);
assert.equal(second.claims().auth_time, first.claims().auth_time);

if (CLIENT_SECRET) {
  const { active, client_id } = await client.tokenIntrospection(config, second.access_token);
  assert.deepEqual({ active, client_id }, { active: true, client_id: CLIENT_ID });
}
await client.tokenRevocation(config, second.refresh_token);
await assert.rejects(userinfo(second), isRefused);
await assert.rejects(refresh(second), { error: "invalid_grant" });

const device = await client.initiateDeviceAuthorization(config, { scope: "openid email" });
await browse(device.verification_uri_complete);
// It is approved already, so there is no need to sit out the interval.
const onDevice = await client.pollDeviceAuthorizationGrant(config, { ...device, interval: 0.01 });
assert.equal(onDevice.claims().email, USER_EMAIL);

const third = await signIn();
assert.equal((await browse(signOutUrl(third))).href, `${APP_URL}/`);
await assert.rejects(userinfo(third), isRefused);
await userinfo(await refresh(onDevice));

const { url, checks } = await start();
url.searchParams.set("prompt", "none");
await assert.rejects(finish(await browse(url), checks), { error: "login_required" });

console.log("done");
process.exit();
