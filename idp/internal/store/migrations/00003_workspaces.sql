-- +goose Up
ALTER TABLE users ADD COLUMN active_workspace_id TEXT NOT NULL DEFAULT '';
ALTER TABLE links ADD COLUMN invitation_id TEXT NOT NULL DEFAULT '';
-- Empty for the operator's command.
ALTER TABLE invitations ADD COLUMN invited_by TEXT NOT NULL DEFAULT '';
CREATE INDEX invitations_email ON invitations (email);
CREATE INDEX sessions_client ON sessions (client_id);
CREATE INDEX consents_client ON consents (client_id);
CREATE INDEX audit_log_age ON audit_log (created_at);
CREATE INDEX audit_log_event ON audit_log (workspace_id, event_type, created_at, id);
CREATE UNIQUE INDEX providers_social ON providers (workspace_id, kind) WHERE kind <> 'oidc';

CREATE TABLE account_services (
    account_id TEXT NOT NULL REFERENCES accounts (id) ON DELETE CASCADE,
    service    TEXT NOT NULL,
    PRIMARY KEY (account_id, service)
);

-- Who has signed in to a workspace's clients, with only what those were told.
CREATE TABLE end_users (
    workspace_id TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    user_id      TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    email        TEXT NOT NULL,
    verified     BOOLEAN NOT NULL,
    name         TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    PRIMARY KEY (workspace_id, user_id)
);
CREATE INDEX end_users_user ON end_users (user_id);

-- A TOTP enrolment that was begun through the API.
CREATE TABLE factor_offers (
    id         TEXT PRIMARY KEY,
    user_id    TEXT NOT NULL UNIQUE REFERENCES users (id) ON DELETE CASCADE,
    voucher    TEXT NOT NULL,
    expires_at BIGINT NOT NULL
);

CREATE TABLE iam_groups (
    id           TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    name         TEXT NOT NULL,
    description  TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    UNIQUE (workspace_id, name)
);

CREATE TABLE group_members (
    group_id TEXT NOT NULL REFERENCES iam_groups (id) ON DELETE CASCADE,
    user_id  TEXT NOT NULL REFERENCES users (id) ON DELETE CASCADE,
    PRIMARY KEY (group_id, user_id)
);
CREATE INDEX group_members_user ON group_members (user_id);

CREATE TABLE policies (
    id           TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    name         TEXT NOT NULL,
    description  TEXT NOT NULL,
    document     TEXT NOT NULL,
    version      BIGINT NOT NULL,
    created_at   BIGINT NOT NULL,
    UNIQUE (workspace_id, name)
);

-- policy_id is no foreign key, because canned policies have no row.
CREATE TABLE attachments (
    id             TEXT PRIMARY KEY,
    workspace_id   TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    policy_id      TEXT NOT NULL,
    principal_type TEXT NOT NULL CHECK (principal_type IN ('user', 'group', 'service_account')),
    principal_id   TEXT NOT NULL,
    created_at     BIGINT NOT NULL,
    UNIQUE (workspace_id, principal_id, policy_id)
);

CREATE TABLE service_accounts (
    id           TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    name         TEXT NOT NULL,
    description  TEXT NOT NULL,
    created_at   BIGINT NOT NULL,
    UNIQUE (workspace_id, name)
);

CREATE TABLE access_keys (
    id             TEXT PRIMARY KEY,
    workspace_id   TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    principal_type TEXT NOT NULL CHECK (principal_type IN ('user', 'service_account')),
    principal_id   TEXT NOT NULL,
    label          TEXT NOT NULL,
    secret_hash    BYTEA NOT NULL,
    expires_at     BIGINT,
    revoked_at     BIGINT,
    last_used_at   BIGINT,
    created_at     BIGINT NOT NULL
);
CREATE INDEX access_keys_workspace ON access_keys (workspace_id);
CREATE INDEX access_keys_principal ON access_keys (principal_id);

-- A live access token that no browser signed in for. Revoking removes the row.
CREATE TABLE machine_tokens (
    id           TEXT PRIMARY KEY,
    workspace_id TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    principal_id TEXT NOT NULL,
    -- Empty for a long-lived token.
    key_id       TEXT NOT NULL,
    audience     TEXT NOT NULL,
    expires_at   BIGINT NOT NULL,
    created_at   BIGINT NOT NULL
);
CREATE INDEX machine_tokens_workspace ON machine_tokens (workspace_id);
CREATE INDEX machine_tokens_principal ON machine_tokens (principal_id);
CREATE INDEX machine_tokens_expiry ON machine_tokens (expires_at);

CREATE TABLE webhooks (
    id            TEXT PRIMARY KEY,
    workspace_id  TEXT NOT NULL REFERENCES workspaces (id) ON DELETE CASCADE,
    url           TEXT NOT NULL,
    events        TEXT NOT NULL,
    description   TEXT NOT NULL,
    active        BOOLEAN NOT NULL,
    sealed_secret BYTEA NOT NULL,
    created_at    BIGINT NOT NULL
);
CREATE INDEX webhooks_workspace ON webhooks (workspace_id);

CREATE TABLE deliveries (
    id              TEXT PRIMARY KEY,
    workspace_id    TEXT NOT NULL,
    webhook_id      TEXT NOT NULL REFERENCES webhooks (id) ON DELETE CASCADE,
    event_id        TEXT NOT NULL,
    event_type      TEXT NOT NULL,
    payload         TEXT NOT NULL,
    status          TEXT NOT NULL CHECK (status IN ('pending', 'succeeded', 'failed')),
    attempts        BIGINT NOT NULL,
    response_status BIGINT NOT NULL,
    error           TEXT NOT NULL,
    attempted_at    BIGINT,
    created_at      BIGINT NOT NULL
);
CREATE INDEX deliveries_webhook ON deliveries (webhook_id, id);
CREATE INDEX deliveries_age ON deliveries (created_at);
