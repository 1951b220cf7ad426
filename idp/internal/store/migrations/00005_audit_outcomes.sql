-- Each index commits alone. Holding one table while waiting for the next could
-- deadlock with a sign-in on a node that is still running.

-- +goose NO TRANSACTION
-- +goose Up
-- Finds the few failures among many successes, which do not pay for it.
CREATE INDEX IF NOT EXISTS audit_log_outcome ON audit_log (workspace_id, outcome, created_at, id) WHERE outcome <> 'success';

-- These find an end user by their whole address.
CREATE INDEX IF NOT EXISTS users_asserted_email ON users (asserted_email) WHERE asserted_email <> '';
CREATE INDEX IF NOT EXISTS end_users_email ON end_users (workspace_id, email);
