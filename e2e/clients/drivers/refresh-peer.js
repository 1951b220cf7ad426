// oidc-provider as e2e/bench compares it: each refresh grant rotates its token
// and issues an ES256 access token and an ES256 ID token, all in memory.
import { generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const [port, clientId, secret, families] = process.argv.slice(2);
const resource = 'urn:bench:api';
const scope = 'openid profile email offline_access';
const claims = (id) => ({ email: `${id}@example.com`, email_verified: true, name: id });

// The adapter that it ships holds 1,000 entries, and walks a family's tokens at
// each rotation. A plain map is the fastest that it could have.
class MapAdapter {
  rows = new Map();
  async upsert(id, payload) { this.rows.set(id, payload); }
  async find(id) { return this.rows.get(id); }
  async consume(id) { this.rows.get(id).consumed = Math.floor(Date.now() / 1000); }
  async destroy(id) { this.rows.delete(id); }
}

const provider = new Provider(`http://127.0.0.1:${port}`, {
  adapter: MapAdapter,
  jwks: { keys: [generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' })] },
  clients: [{
    client_id: clientId,
    client_secret: secret,
    token_endpoint_auth_method: 'client_secret_post',
    id_token_signed_response_alg: 'ES256',
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: ['http://app.localhost/callback'],
  }],
  claims: { email: ['email', 'email_verified'], profile: ['name'] },
  findAccount: (_, id) => ({ accountId: id, claims: () => ({ sub: id, ...claims(id) }) }),
  extraTokenClaims: (_, token) => claims(token.accountId),
  rotateRefreshToken: true,
  ttl: { AccessToken: 21600, IdToken: 21600, RefreshToken: 2592000, Grant: 2592000 },
  features: {
    devInteractions: { enabled: false },
    resourceIndicators: {
      useGrantedResource: () => true,
      getResourceServerInfo: () => ({ scope: 'api', accessTokenFormat: 'jwt', jwt: { sign: { alg: 'ES256' } } }),
    },
  },
});
provider.on('server_error', (_, error) => console.error(error));

const client = await provider.Client.find(clientId);
const firstTokens = await Promise.all(Array.from({ length: families }, async (_, i) => {
  const accountId = `user${i}`;
  const grant = new provider.Grant({ accountId, clientId });
  grant.addOIDCScope(scope);
  grant.addResourceScope(resource, 'api');
  const grantId = await grant.save();
  return new provider.RefreshToken({ accountId, client, grantId, resource, scope: `${scope} api`, gty: 'authorization_code' }).save();
}));

const serve = provider.callback();
const server = createServer((request, response) => {
  if (request.url === '/first-tokens') response.end(JSON.stringify(firstTokens));
  else serve(request, response);
});
server.keepAliveTimeout = 0; // connections idle while the other sides have their turn
server.listen(port, '127.0.0.1');
