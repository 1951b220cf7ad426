-- +goose Up
-- Finds the few failures among many successes, which do not pay for it.
CREATE INDEX audit_log_outcome ON audit_log (workspace_id, outcome, created_at, id) WHERE outcome <> 'success';

-- These find an end user by their whole address.
CREATE INDEX users_asserted_email ON users (asserted_email) WHERE asserted_email <> '';
CREATE INDEX end_users_email ON end_users (workspace_id, email);
