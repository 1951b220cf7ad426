-- A trigram index for the search of end users. The search_ tables hold nothing
-- of their own: triggers derive them from users and end_users.

-- +goose Up
-- Numbers what is indexed, since VACUUM may renumber the rows of other tables.
CREATE TABLE search_keys (
    n            INTEGER PRIMARY KEY,
    user_id      TEXT NOT NULL,
    -- Empty for a row of users, which is what the root workspace searches.
    workspace_id TEXT NOT NULL,
    UNIQUE (user_id, workspace_id)
);
CREATE VIRTUAL TABLE search_text USING fts5 (email, name, tokenize = trigram, detail = none, content = '', contentless_delete = 1);

INSERT INTO search_keys (user_id, workspace_id)
    SELECT id, '' FROM users
    UNION ALL SELECT user_id, workspace_id FROM end_users WHERE workspace_id NOT IN (SELECT root_workspace_id FROM instance);
INSERT INTO search_text (rowid, email, name)
    SELECT k.n, COALESCE(e.email, u.email, u.asserted_email), COALESCE(e.name, u.name)
    FROM search_keys k JOIN users u ON u.id = k.user_id LEFT JOIN end_users e USING (user_id, workspace_id) ORDER BY k.n;

-- +goose StatementBegin
CREATE TRIGGER search_keys_removed AFTER DELETE ON search_keys BEGIN
    DELETE FROM search_text WHERE rowid = old.n;
END;

CREATE TRIGGER users_added AFTER INSERT ON users BEGIN
    INSERT INTO search_keys (user_id, workspace_id) VALUES (new.id, '');
    INSERT INTO search_text (rowid, email, name) VALUES (last_insert_rowid(), COALESCE(new.email, new.asserted_email), new.name);
END;

CREATE TRIGGER users_changed AFTER UPDATE OF email, asserted_email, name ON users
WHEN (new.email, new.asserted_email, new.name) IS NOT (old.email, old.asserted_email, old.name) BEGIN
    UPDATE search_text SET email = COALESCE(new.email, new.asserted_email), name = new.name
    WHERE rowid = (SELECT n FROM search_keys WHERE user_id = new.id AND workspace_id = '');
END;

CREATE TRIGGER users_removed AFTER DELETE ON users BEGIN
    DELETE FROM search_keys WHERE user_id = old.id;
END;

CREATE TRIGGER end_users_added AFTER INSERT ON end_users
WHEN new.workspace_id NOT IN (SELECT root_workspace_id FROM instance) BEGIN
    INSERT INTO search_keys (user_id, workspace_id) VALUES (new.user_id, new.workspace_id);
    INSERT INTO search_text (rowid, email, name) VALUES (last_insert_rowid(), new.email, new.name);
END;

CREATE TRIGGER end_users_changed AFTER UPDATE OF email, name ON end_users
WHEN (new.email, new.name) IS NOT (old.email, old.name) BEGIN
    UPDATE search_text SET email = new.email, name = new.name
    WHERE rowid = (SELECT n FROM search_keys WHERE user_id = new.user_id AND workspace_id = new.workspace_id);
END;

CREATE TRIGGER end_users_removed AFTER DELETE ON end_users BEGIN
    DELETE FROM search_keys WHERE user_id = old.user_id AND workspace_id = old.workspace_id;
END;
-- +goose StatementEnd
