const { ISSUER, CLIENT_ID, CLIENT_SECRET, AUTH_SECRET } = process.env;

const post = (endpoint, fields) =>
  fetch(`${ISSUER}/api/v1/oidc/${endpoint}`, {
    method: "POST",
    body: new URLSearchParams({ client_id: CLIENT_ID, client_secret: CLIENT_SECRET, ...fields }),
  });

const keep = ({ access_token, refresh_token, expires_in }) => ({
  access_token,
  refresh_token,
  renewAt: Date.now() + (expires_in - 60) * 1000,
});

// Returns null if the session has ended, and throws in an outage.
async function spend(refresh_token) {
  const response = await post("token", { grant_type: "refresh_token", refresh_token });
  const body = await response.json();
  if (response.ok) return keep(body);
  if (body.error === "invalid_grant") return null;
  throw new Error(body.error_description);
}

// Parallel requests carry the same cookie, so they must share one refresh.
const refreshes = new Map();
function refresh(token) {
  if (!refreshes.has(token)) {
    const forget = () => refreshes.delete(token);
    refreshes.set(token, spend(token));
    refreshes.get(token).then(() => setTimeout(forget, 60_000).unref(), forget);
  }
  return refreshes.get(token);
}

export const config = {
  basePath: "/auth",
  secret: AUTH_SECRET,
  trustHost: true,
  providers: [
    { id: "huudis", name: "Huudis", type: "oidc", issuer: ISSUER, clientId: CLIENT_ID, clientSecret: CLIENT_SECRET },
  ],
  callbacks: {
    async jwt({ token, account }) {
      if (account) return { ...token, sub: account.providerAccountId, ...keep(account) };
      if (Date.now() < token.renewAt) return token;
      const fresh = await refresh(token.refresh_token).catch(() => token);
      return fresh && { ...token, ...fresh };
    },
    session: ({ session, token }) => ({ ...session, userId: token.sub, accessToken: token.access_token }),
  },
  events: {
    signOut: ({ token }) => post("revoke", { token: token.refresh_token }),
  },
};
