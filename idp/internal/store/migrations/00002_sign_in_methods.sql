-- +goose Up
-- Rises with each change of password or address, which voids the sign-ins that
-- are under way.
ALTER TABLE users ADD COLUMN epoch BIGINT NOT NULL DEFAULT 0;
-- What a workspace's own provider says. It is neither verified nor reserved.
ALTER TABLE users ADD COLUMN asserted_email TEXT NOT NULL DEFAULT '';

-- Set if the login came through a workspace's own provider, and so counts only
-- for that workspace's clients.
ALTER TABLE logins ADD COLUMN workspace_id TEXT NOT NULL DEFAULT '';

ALTER TABLE clients ADD COLUMN require_mfa BOOLEAN NOT NULL DEFAULT FALSE;

-- The outside identity, if any, that the sign-up began with.
ALTER TABLE signups ADD COLUMN provider_id TEXT NOT NULL DEFAULT '';
ALTER TABLE signups ADD COLUMN issuer TEXT NOT NULL DEFAULT '';
ALTER TABLE signups ADD COLUMN subject TEXT NOT NULL DEFAULT '';

CREATE TABLE factors (
    id            TEXT PRIMARY KEY,
    user_id       TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    kind          TEXT NOT NULL CHECK (kind IN ('totp', 'webauthn')),
    label         TEXT NOT NULL,
    -- totp: the seed.
    sealed_seed   BYTEA,
    -- webauthn: the id, the record as JSON, and whether it signs in by itself.
    credential_id BYTEA UNIQUE,
    credential    TEXT NOT NULL,
    standalone    BOOLEAN NOT NULL,
    -- The last time step used, or the authenticator's signature counter.
    counter       BIGINT NOT NULL,
    created_at    BIGINT NOT NULL,
    last_used_at  BIGINT
);
CREATE INDEX factors_user ON factors (user_id);

CREATE TABLE recovery_codes (
    user_id   TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    code_hash BYTEA NOT NULL,
    PRIMARY KEY (user_id, code_hash)
);

-- Providers that workspaces bring. Those of the configuration have no row.
CREATE TABLE providers (
    id            TEXT PRIMARY KEY,
    workspace_id  TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    kind          TEXT NOT NULL CHECK (kind IN ('google', 'apple', 'facebook', 'oidc')),
    name          TEXT NOT NULL,
    issuer        TEXT NOT NULL,
    client_id     TEXT NOT NULL,
    sealed_secret BYTEA NOT NULL,
    team_id       TEXT NOT NULL,
    key_id        TEXT NOT NULL,
    enabled       BOOLEAN NOT NULL,
    created_at    BIGINT NOT NULL
);
CREATE INDEX providers_workspace ON providers (workspace_id);

-- The issuer is in the key so that a provider pointed elsewhere inherits no one.
CREATE TABLE identities (
    provider_id TEXT NOT NULL,
    issuer      TEXT NOT NULL,
    subject     TEXT NOT NULL,
    user_id     TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    email       TEXT NOT NULL,
    created_at  BIGINT NOT NULL,
    PRIMARY KEY (provider_id, issuer, subject),
    UNIQUE (user_id, provider_id)
);

CREATE TABLE spent_vouchers (
    id         TEXT PRIMARY KEY,
    expires_at BIGINT NOT NULL
);
CREATE INDEX spent_vouchers_expiry ON spent_vouchers (expires_at);
