-- +goose Up
-- A product's signed key. workspace_id is empty for one of a user's own tenant.
CREATE TABLE api_keys (
    id            TEXT PRIMARY KEY,
    workspace_id  TEXT NOT NULL,
    product       TEXT NOT NULL,
    name          TEXT NOT NULL,
    scopes        TEXT NOT NULL,
    tenant        TEXT NOT NULL,
    account_id    TEXT NOT NULL,
    created_by    TEXT NOT NULL,
    -- NULL once it is revoked.
    sealed_secret BYTEA,
    revoked_at    BIGINT,
    created_at    BIGINT NOT NULL
);
CREATE INDEX api_keys_workspace ON api_keys (workspace_id);
CREATE INDEX api_keys_maker ON api_keys (created_by);

-- The accounts that partners have provisioned.
CREATE TABLE partner_accounts (
    account_id TEXT PRIMARY KEY REFERENCES accounts (id) ON DELETE CASCADE,
    partner    TEXT NOT NULL,
    -- Of an order that had an Idempotency-Key.
    order_hash BYTEA UNIQUE
);

-- A gate's session with a remote issuer. Ending it removes the row.
CREATE TABLE remote_sessions (
    id                TEXT PRIMARY KEY,
    realm             TEXT NOT NULL,
    subject           TEXT NOT NULL,
    login_id          TEXT NOT NULL,
    sealed_tokens     BYTEA,
    generation        BIGINT NOT NULL,
    floor_generation  BIGINT NOT NULL,
    seen_generation   BIGINT NOT NULL,
    grace_until       BIGINT,
    busy_until        BIGINT,
    access_expires_at BIGINT NOT NULL,
    expires_at        BIGINT NOT NULL,
    created_at        BIGINT NOT NULL
);
CREATE INDEX remote_sessions_subject ON remote_sessions (realm, subject);
CREATE INDEX remote_sessions_login ON remote_sessions (realm, login_id);
CREATE INDEX remote_sessions_expiry ON remote_sessions (expires_at);
