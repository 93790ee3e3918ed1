-- Format 2 changes no table. Its records have fields that a server of format 1 would drop, so that
-- server must refuse the database. Each customer's records are brought up to date when first used.
SELECT 1;
