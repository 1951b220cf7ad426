-- One schema serves SQLite and PostgreSQL. Times are epoch milliseconds. Lists
-- (scope, amr, URIs) are separated by spaces. A column that ends in _hash holds
-- a SHA-256, passwords aside, and one that starts with sealed_ is encrypted.

-- +goose Up
CREATE TABLE accounts (
    id         TEXT PRIMARY KEY,
    name       TEXT NOT NULL,
    slug       TEXT NOT NULL,
    created_at BIGINT NOT NULL
);

CREATE TABLE workspaces (
    id         TEXT PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    name       TEXT NOT NULL,
    slug       TEXT NOT NULL,
    created_at BIGINT NOT NULL
);
CREATE INDEX workspaces_account ON workspaces (account_id);

CREATE TABLE instance (
    id                INTEGER PRIMARY KEY CHECK (id = 1),
    root_account_id   TEXT NOT NULL REFERENCES accounts (id),
    root_workspace_id TEXT NOT NULL REFERENCES workspaces (id),
    sealed_check      BYTEA NOT NULL,
    last_change       BIGINT NOT NULL
);

CREATE TABLE users (
    id             TEXT PRIMARY KEY,
    -- NULL for a user who holds no address instance-wide.
    email          TEXT UNIQUE,
    email_verified BOOLEAN NOT NULL,
    name           TEXT NOT NULL,
    -- A PHC string; empty for a user without a password.
    password_hash  TEXT NOT NULL,
    -- The user's own first account.
    account_id     TEXT NOT NULL REFERENCES accounts (id),
    disabled_at    BIGINT,
    created_at     BIGINT NOT NULL
);
CREATE INDEX users_account ON users (account_id);

CREATE TABLE members (
    account_id TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    user_id    TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    role       TEXT NOT NULL CHECK (role IN ('owner', 'admin', 'member')),
    created_at BIGINT NOT NULL,
    PRIMARY KEY (account_id, user_id)
);
CREATE INDEX members_user ON members (user_id);

-- The addresses for which the owner option has been honoured.
CREATE TABLE owner_grants (
    email      TEXT PRIMARY KEY,
    created_at BIGINT NOT NULL
);

CREATE TABLE invitations (
    id         TEXT PRIMARY KEY,
    account_id TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    email      TEXT NOT NULL,
    role       TEXT NOT NULL CHECK (role IN ('owner', 'admin', 'member')),
    created_at BIGINT NOT NULL,
    expires_at BIGINT NOT NULL,
    UNIQUE (account_id, email)
);
CREATE INDEX invitations_expiry ON invitations (expires_at);

-- What one browser typed at sign-up. It is no user and reserves no address.
CREATE TABLE signups (
    email         TEXT NOT NULL,
    browser_hash  BYTEA NOT NULL,
    name          TEXT NOT NULL,
    password_hash TEXT NOT NULL,
    expires_at    BIGINT NOT NULL,
    PRIMARY KEY (email, browser_hash)
);
CREATE INDEX signups_expiry ON signups (expires_at);

CREATE TABLE links (
    token_hash BYTEA PRIMARY KEY,
    purpose    TEXT NOT NULL,
    email      TEXT NOT NULL,
    -- NULL while the address has no user.
    user_id    TEXT REFERENCES users (id) ON DELETE CASCADE,
    return_to  TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX links_email ON links (email);
CREATE INDEX links_user ON links (user_id);
CREATE INDEX links_expiry ON links (expires_at);

-- Clients that workspaces register. Those of the configuration have no row, so
-- no client_id below is a foreign key.
CREATE TABLE clients (
    id                        TEXT PRIMARY KEY,
    workspace_id              TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    name                      TEXT NOT NULL,
    -- NULL for a public client.
    secret_hash               BYTEA,
    redirect_uris             TEXT NOT NULL,
    grants                    TEXT NOT NULL,
    scopes                    TEXT NOT NULL,
    post_logout_redirect_uris TEXT NOT NULL,
    backchannel_logout_uri    TEXT NOT NULL,
    created_at                BIGINT NOT NULL
);
CREATE INDEX clients_workspace ON clients (workspace_id);

CREATE TABLE consents (
    user_id    TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    client_id  TEXT NOT NULL,
    scope      TEXT NOT NULL,
    created_at BIGINT NOT NULL,
    PRIMARY KEY (user_id, client_id)
);

-- One browser's single sign-on state.
CREATE TABLE logins (
    id           TEXT PRIMARY KEY,
    token_hash   BYTEA NOT NULL UNIQUE,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    amr          TEXT NOT NULL,
    mfa          BOOLEAN NOT NULL,
    auth_time    BIGINT NOT NULL,
    ip           TEXT NOT NULL,
    user_agent   TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    last_used_at BIGINT NOT NULL,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX logins_user ON logins (user_id);
CREATE INDEX logins_expiry ON logins (expires_at);

CREATE TABLE codes (
    code_hash    BYTEA PRIMARY KEY,
    login_id     TEXT NOT NULL REFERENCES logins (id) ON DELETE CASCADE,
    client_id    TEXT NOT NULL,
    redirect_uri TEXT NOT NULL,
    scope        TEXT NOT NULL,
    nonce        TEXT NOT NULL,
    challenge    TEXT NOT NULL,
    -- Set when the code is spent: the session that it made, or was to make.
    session_id   TEXT,
    expires_at   BIGINT NOT NULL
);
CREATE INDEX codes_login ON codes (login_id);
CREATE INDEX codes_expiry ON codes (expires_at);

CREATE TABLE device_codes (
    code_hash      BYTEA PRIMARY KEY,
    user_code_hash BYTEA NOT NULL UNIQUE,
    client_id      TEXT NOT NULL,
    scope          TEXT NOT NULL,
    status         TEXT NOT NULL CHECK (status IN ('pending', 'approved', 'denied')),
    -- The login that approved.
    login_id       TEXT REFERENCES logins (id) ON DELETE CASCADE,
    poll_interval  BIGINT NOT NULL,
    polled_at      BIGINT,
    expires_at     BIGINT NOT NULL
);
CREATE INDEX device_codes_login ON device_codes (login_id);
CREATE INDEX device_codes_expiry ON device_codes (expires_at);

-- One refresh-token family of one client. It may outlive its login.
CREATE TABLE sessions (
    id                TEXT PRIMARY KEY,
    user_id           TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    login_id          TEXT NOT NULL,
    client_id         TEXT NOT NULL,
    workspace_id      TEXT NOT NULL,
    device            BOOLEAN NOT NULL,
    scope             TEXT NOT NULL,
    amr               TEXT NOT NULL,
    mfa               BOOLEAN NOT NULL,
    auth_time         BIGINT NOT NULL,
    ip                TEXT NOT NULL,
    user_agent        TEXT NOT NULL,
    generation        BIGINT NOT NULL,
    -- For a gate: the cookie of the current generation, and when it is due.
    sealed_successor  BYTEA,
    renew_at          BIGINT,
    -- The expiry of the last access token to expire.
    access_expires_at BIGINT NOT NULL,
    revoked_at        BIGINT,
    revoked_reason    TEXT NOT NULL,
    created_at        BIGINT NOT NULL,
    last_used_at      BIGINT NOT NULL,
    expires_at        BIGINT NOT NULL
);
CREATE INDEX sessions_user ON sessions (user_id);
CREATE INDEX sessions_expiry ON sessions (expires_at);

-- A token is spent when its generation is below its session's.
CREATE TABLE refresh_tokens (
    token_hash  BYTEA PRIMARY KEY,
    session_id  TEXT NOT NULL REFERENCES sessions (id) ON DELETE CASCADE,
    generation  BIGINT NOT NULL,
    -- For a gate: NULL until the browser has been seen with a descendant.
    grace_until BIGINT,
    expires_at  BIGINT NOT NULL
);
CREATE INDEX refresh_tokens_session ON refresh_tokens (session_id, grace_until);
CREATE INDEX refresh_tokens_expiry ON refresh_tokens (expires_at);

CREATE TABLE signing_keys (
    id           TEXT PRIMARY KEY,
    algorithm    TEXT NOT NULL,
    sealed_key   BYTEA NOT NULL,
    activates_at BIGINT NOT NULL,
    -- NULL until a newer key has taken over.
    expires_at   BIGINT
);

CREATE TABLE changes (
    seq        BIGINT PRIMARY KEY,
    kind       TEXT NOT NULL,
    subject    TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);
CREATE INDEX changes_expiry ON changes (expires_at);

-- No foreign keys: a row outlives what it speaks of.
CREATE TABLE audit_log (
    id           TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL,
    event_type   TEXT NOT NULL,
    outcome      TEXT NOT NULL,
    actor_id     TEXT NOT NULL,
    ip           TEXT NOT NULL,
    user_agent   TEXT NOT NULL,
    metadata     TEXT NOT NULL,
    created_at   BIGINT NOT NULL
);
CREATE INDEX audit_log_workspace ON audit_log (workspace_id, created_at, id);
