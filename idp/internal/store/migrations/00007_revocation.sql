-- +goose Up
-- A guest's login needs its provider to be there and switched on.
UPDATE logins SET expires_at = 0 WHERE workspace_id <> '' AND NOT EXISTS (
    SELECT 1 FROM identities i JOIN providers p ON p.id = i.provider_id WHERE i.user_id = logins.user_id AND p.enabled
);

-- What the login had proven when the code was made or the device approved. These
-- are NULL in a row that a node of schema 6 wrote, and the login's then stand in.
ALTER TABLE codes ADD COLUMN amr TEXT;
ALTER TABLE codes ADD COLUMN mfa BOOLEAN;
ALTER TABLE codes ADD COLUMN auth_time BIGINT;
ALTER TABLE device_codes ADD COLUMN amr TEXT;
ALTER TABLE device_codes ADD COLUMN mfa BOOLEAN;
ALTER TABLE device_codes ADD COLUMN auth_time BIGINT;

-- Empty for a token that a node of schema 6 issued.
ALTER TABLE machine_tokens ADD COLUMN signing_key_id TEXT NOT NULL DEFAULT '';

CREATE INDEX invitations_sender ON invitations (invited_by);
