-- What a database of PostgreSQL has, as the name of each thing and a fact about it.
SELECT relname, concat_ws(' ', relnamespace::regnamespace, relkind, obj_description(oid, 'pg_class'), pg_get_viewdef(oid))
FROM pg_class WHERE relkind IN ('r', 'v', 'm', 'p') AND relnamespace::regnamespace::text IN ('public', 'audit');

-- A sequence of its own and an identity number a column alike, and six digits of a second are the default.
SELECT relname, concat_ws(' ', attnum, attname, regexp_replace(format_type(atttypid, atttypmod), '^(time.*)[(]6[)]', '\1'), attnotnull,
       attcollation::regcollation, attgenerated, col_description(c.oid, attnum),
       CASE WHEN pg_get_serial_sequence(c.oid::regclass::text, attname) IS NOT NULL THEN 'numbered'
            ELSE replace(pg_get_expr(adbin, adrelid), 'now()', 'CURRENT_TIMESTAMP') END)
FROM pg_attribute JOIN pg_class c ON c.oid = attrelid LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
WHERE attnum > 0 AND relkind IN ('r', 'v', 'm', 'p') AND relnamespace::regnamespace::text IN ('public', 'audit');

SELECT CASE WHEN indisexclusion THEN i.relname ELSE c.relname END, regexp_replace(pg_get_indexdef(indexrelid), 'INDEX \S+', 'INDEX') || indisprimary
FROM pg_index JOIN pg_class c ON c.oid = indrelid JOIN pg_class i ON i.oid = indexrelid
WHERE c.relnamespace::regnamespace::text IN ('public', 'audit');

-- The server writes its own casts around a list in two ways.
SELECT COALESCE(relname, contypid::regtype::text), regexp_replace(pg_get_constraintdef(k.oid), '::text(\[\])?|[()]', '', 'g')
FROM pg_constraint k LEFT JOIN pg_class c ON c.oid = conrelid WHERE contype IN ('c', 'f') AND connamespace::regnamespace::text IN ('public', 'audit');

SELECT enumtypid::regtype::text, string_agg(enumlabel, ',' ORDER BY enumsortorder) FROM pg_enum GROUP BY 1;

SELECT tgname, pg_get_triggerdef(oid) FROM pg_trigger WHERE NOT tgisinternal;

SELECT proname, prosrc FROM pg_proc WHERE pronamespace::regnamespace::text IN ('public', 'audit');

SELECT extname, 'extension' FROM pg_extension;
