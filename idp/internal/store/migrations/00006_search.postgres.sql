-- Trigram indexes for the search of end users. Where pg_trgm is not installed
-- or may not be created, a search finds the same rows by reading them all.
-- Every search reads an index's list of pending entries, so that is kept short.
-- Each index commits alone, so that only one table is locked at a time.

-- +goose NO TRANSACTION
-- +goose Up
-- +goose StatementBegin
DO $$
BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm;
    CREATE INDEX IF NOT EXISTS users_search ON users USING gin (COALESCE(email, asserted_email) gin_trgm_ops, LOWER(name) gin_trgm_ops)
        WITH (gin_pending_list_limit = 128);
EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR undefined_file OR undefined_object THEN
    RAISE WARNING 'Huudis will search users without an index: %', SQLERRM;
END
$$;
-- +goose StatementEnd

-- +goose StatementBegin
DO $$
BEGIN
    CREATE EXTENSION IF NOT EXISTS pg_trgm;
    CREATE INDEX IF NOT EXISTS end_users_search ON end_users USING gin (email gin_trgm_ops, LOWER(name) gin_trgm_ops)
        WITH (gin_pending_list_limit = 128);
EXCEPTION WHEN insufficient_privilege OR feature_not_supported OR undefined_file OR undefined_object THEN
    RAISE WARNING 'Huudis will search end_users without an index: %', SQLERRM;
END
$$;
-- +goose StatementEnd
