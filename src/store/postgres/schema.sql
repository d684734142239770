-- Run once, under a lock, by the first node that finds no table. Keys are UTF-8; they are bytea so
-- that no collation changes their order.
CREATE TABLE simservd_store (
    key     bytea PRIMARY KEY,
    version bytea NOT NULL,
    value   bytea NOT NULL
) WITH (fillfactor = 85);

-- One transaction of the store, in one round trip. The arrays describe one key each, in key order, so
-- that two commits cannot deadlock.
--   expected: NULL for any state, '' for "absent", else the version that the key must have
--   version:  NULL to leave the key as it is, '' to delete it, else the new version
CREATE FUNCTION simservd_commit_1(keys bytea[], expected bytea[], versions bytea[], new_values bytea[])
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    step record;
    holds boolean;
BEGIN
    FOR step IN SELECT * FROM unnest(keys, expected, versions, new_values) AS t(key, expected, version, value) LOOP
        holds := true;
        IF step.expected = '' THEN
            -- A row that is not there cannot be locked, so one is made, if only for a moment.
            INSERT INTO simservd_store VALUES (step.key, coalesce(step.version, ''), step.value) ON CONFLICT DO NOTHING;
            holds := FOUND;
            IF holds AND coalesce(step.version, '') = '' THEN
                DELETE FROM simservd_store WHERE key = step.key;
            END IF;
        ELSIF step.version IS NULL THEN
            PERFORM FROM simservd_store WHERE key = step.key AND version = step.expected FOR SHARE;
            holds := FOUND;
        ELSIF step.version = '' THEN
            DELETE FROM simservd_store WHERE key = step.key AND (step.expected IS NULL OR version = step.expected);
            holds := FOUND OR step.expected IS NULL;
        ELSIF step.expected IS NULL THEN
            INSERT INTO simservd_store VALUES (step.key, step.version, step.value)
                ON CONFLICT (key) DO UPDATE SET version = excluded.version, value = excluded.value;
        ELSE
            UPDATE simservd_store SET version = step.version, value = step.value
                WHERE key = step.key AND version = step.expected;
            holds := FOUND;
        END IF;
        IF NOT holds THEN
            RAISE serialization_failure USING MESSAGE = 'another request came first; simservd will retry';
        END IF;
    END LOOP;
END
$$;
