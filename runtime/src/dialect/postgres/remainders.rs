//! What no struct says of a schema on PostgreSQL.

use crate::dialect::Runner;
use crate::dialect::catalog::Remainder;
use crate::error::Result;
use crate::value::Value;

/// `own` is the schema, `rel` its relations, and `free` its objects that belong to no extension or other object.
const WITH: &str = "WITH own AS (SELECT oid, nspname FROM pg_namespace WHERE nspname = COALESCE($1, current_schema())),
    rel AS (SELECT c.* FROM pg_class c JOIN own ON own.oid = c.relnamespace),
    free AS (SELECT classid, objid FROM pg_depend d JOIN own ON own.oid = refobjid WHERE refclassid = 'pg_namespace'::regclass
             AND NOT EXISTS (SELECT 1 FROM pg_depend WHERE classid = d.classid AND objid = d.objid AND deptype IN ('e', 'i')))";

/// Each gives a table, a sort, a name and a definition.
const OF_TABLES: [&str; 13] = [
    "SELECT relname, 'trigger', tgname, pg_get_triggerdef(t.oid) FROM pg_trigger t JOIN rel ON rel.oid = tgrelid WHERE NOT tgisinternal",
    "SELECT relname, 'rule', rulename, pg_get_ruledef(r.oid) FROM pg_rewrite r JOIN rel ON rel.oid = ev_class WHERE rulename <> '_RETURN'",
    "SELECT tablename, 'policy', policyname, format('CREATE POLICY %I ON %I AS %s FOR %s TO %s%s%s', policyname, tablename, permissive,
            cmd, array_to_string(roles, ', '), ' USING (' || qual || ')', ' WITH CHECK (' || with_check || ')')
     FROM pg_policies JOIN own ON nspname = schemaname",
    "SELECT relname, CASE WHEN contype = 'x' THEN 'exclusion constraint' ELSE 'option of the constraint' END, conname, pg_get_constraintdef(k.oid)
     FROM pg_constraint k JOIN rel ON rel.oid = conrelid
     WHERE contype = 'x' OR contype IN ('p', 'u') AND condeferrable OR NOT convalidated OR contype = 'c' AND connoinherit
        OR contype = 'f' AND (confmatchtype = 'f' OR condeferrable AND 'r' IN (confdeltype, confupdtype)
                              OR pg_get_constraintdef(k.oid) ~ 'SET (NULL|DEFAULT) [(]')
        OR contype = 'p' AND pg_get_constraintdef(k.oid) ~ '[)] (INCLUDE|WITH) |WITHOUT OVERLAPS'",
    "SELECT relname, 'option', '', option FROM rel, unnest(ARRAY[
            CASE WHEN relrowsecurity THEN 'ENABLE ROW LEVEL SECURITY' END, CASE WHEN relpersistence = 'u' THEN 'UNLOGGED' END,
            CASE relkind WHEN 'm' THEN 'MATERIALIZED' WHEN 'f' THEN 'FOREIGN' WHEN 'p' THEN 'PARTITION BY ' || pg_get_partkeydef(oid) END,
            'OF ' || NULLIF(reloftype, 0)::regtype, CASE relreplident WHEN 'f' THEN 'REPLICA IDENTITY FULL' WHEN 'n' THEN 'REPLICA IDENTITY NOTHING'
     WHEN 'i' THEN (SELECT 'REPLICA IDENTITY USING INDEX ' || indexrelid::regclass FROM pg_index WHERE indrelid = rel.oid AND indisreplident) END,
            'WITH (' || NULLIF(array_to_string(array_remove(reloptions, 'fillfactor=100'), ', '), '') || ')']) AS option
     WHERE relkind IN ('r', 'p', 'f', 'v', 'm') AND option IS NOT NULL",
    "SELECT rel.relname, 'partition', c.relname, format('CREATE TABLE %s PARTITION OF %s %s', c.oid::regclass, inhparent::regclass, pg_get_expr(c.relpartbound, c.oid))
     FROM pg_inherits JOIN pg_class c ON c.oid = inhrelid JOIN rel ON rel.oid = pg_partition_root(c.oid) WHERE c.relispartition AND c.relkind IN ('r', 'p', 'f')",
    "SELECT relname, 'inheritance', '', format('INHERITS (%s)', inhparent::regclass) FROM pg_inherits JOIN rel ON rel.oid = inhrelid
     WHERE NOT relispartition",
    "SELECT relname, 'statistics', stxname, pg_get_statisticsobjdef(s.oid) FROM pg_statistic_ext s JOIN rel ON rel.oid = stxrelid",
    "SELECT relname, CASE WHEN attidentity = 'a' THEN 'ALWAYS of' ELSE 'VIRTUAL of' END, attname,
            CASE WHEN attidentity = 'a' THEN 'GENERATED ALWAYS AS IDENTITY' ELSE 'GENERATED ALWAYS AS (..) VIRTUAL' END
     FROM pg_attribute JOIN rel ON rel.oid = attrelid WHERE attidentity = 'a' OR attgenerated = 'v'",
    "SELECT relname, 'counter of', attname, format('START %s INCREMENT %s%s', seqstart, seqincrement, CASE WHEN seqcycle THEN ' CYCLE' END)
     FROM pg_sequence JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = seqrelid JOIN rel ON rel.oid = refobjid
     JOIN pg_attribute ON attrelid = rel.oid AND attnum = refobjsubid WHERE seqstart <> 1 OR seqincrement <> 1 OR seqcycle",
    // A key that draws from a sequence is `auto`, and gets a counter to itself.
    "SELECT relname, 'shared sequence of', attname, 'DEFAULT ' || pg_get_expr(adbin, adrelid) FROM pg_attrdef a JOIN rel ON rel.oid = adrelid
     JOIN pg_attribute ON attrelid = adrelid AND attnum = adnum JOIN pg_constraint ON conrelid = adrelid AND contype = 'p' AND adnum = ANY (conkey)
     JOIN pg_depend d ON d.classid = 'pg_attrdef'::regclass AND d.objid = a.oid JOIN pg_sequence ON seqrelid = d.refobjid
     WHERE EXISTS (SELECT 1 FROM pg_depend o JOIN pg_attrdef b ON b.oid = o.objid WHERE o.classid = d.classid AND o.refobjid = d.refobjid
     AND b.oid <> a.oid AND NOT EXISTS (SELECT 1 FROM pg_inherits WHERE inhrelid = b.adrelid))",
    "SELECT rel.relname, 'comment on the index', c.relname, description FROM pg_description JOIN pg_index ON classoid = 'pg_class'::regclass AND objoid = indexrelid
     JOIN pg_class c ON c.oid = indexrelid JOIN rel ON rel.oid = indrelid",
    "SELECT relname, 'comment on the constraint', conname, description FROM pg_description
     JOIN pg_constraint k ON classoid = 'pg_constraint'::regclass AND objoid = k.oid JOIN rel ON rel.oid = conrelid",
];

/// Each gives its number, a sort, a name, a definition, a proof, and whether it is needed and whether implied.
const OF_SCHEMA: [&str; 9] = [
    "SELECT 0::oid, 'extension', extname, format('CREATE EXTENSION IF NOT EXISTS %I', extname) || CASE WHEN extnamespace::regnamespace::text = current_schema() OR NOT extrelocatable
            THEN '' ELSE format(' SCHEMA %s', extnamespace::regnamespace) END || ' CASCADE', format('SELECT 1 FROM pg_extension WHERE extname = %L', extname),
            EXISTS (SELECT 1 FROM pg_depend part JOIN pg_depend used ON (used.refclassid, used.refobjid) = (part.classid, part.objid) AND used.deptype = 'n'
                    WHERE part.refobjid = e.oid AND part.deptype = 'e' AND (used.classid = 'pg_type'::regclass AND used.objid IN (SELECT objid FROM free)
                       OR used.classid::regclass::text IN ('pg_class', 'pg_attrdef', 'pg_constraint', 'pg_rewrite'))), FALSE
     FROM pg_extension e WHERE extname <> 'plpgsql'",
    "SELECT t.oid, CASE typtype WHEN 'd' THEN 'domain' ELSE 'type' END, typname, CASE typtype
            WHEN 'e' THEN format('CREATE TYPE %s AS ENUM (%s)', t.oid::regtype,
                                 (SELECT string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder) FROM pg_enum WHERE enumtypid = t.oid))
            WHEN 'd' THEN format('CREATE DOMAIN %s AS %s%s%s%s', t.oid::regtype, format_type(typbasetype, typtypmod), ' DEFAULT ' || pg_get_expr(typdefaultbin, 0),
                                 CASE WHEN typnotnull THEN ' NOT NULL' END, (SELECT string_agg(format(' CONSTRAINT %I %s', conname, pg_get_constraintdef(oid)), '' ORDER BY conname)
                                                                              FROM pg_constraint WHERE contypid = t.oid AND contype = 'c'))
            WHEN 'c' THEN format('CREATE TYPE %s AS (%s)', t.oid::regtype, (SELECT string_agg(format('%I %s', attname, format_type(atttypid, atttypmod)), ', ' ORDER BY attnum)
                                                                           FROM pg_attribute WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped))
            ELSE (SELECT format('CREATE TYPE %s AS RANGE (SUBTYPE = %s)', t.oid::regtype, rngsubtype::regtype) FROM pg_range WHERE rngtypid = t.oid) END,
            format('SELECT 1 WHERE to_regtype(%L) IS NOT NULL', t.oid::regtype), FALSE, FALSE
     FROM pg_type t JOIN free ON classid = 'pg_type'::regclass AND objid = t.oid",
    "SELECT seqrelid, 'sequence', relname, format('CREATE SEQUENCE %s AS %s INCREMENT %s MINVALUE %s MAXVALUE %s START %s%s', seqrelid::regclass, seqtypid::regtype,
            seqincrement, seqmin, seqmax, seqstart, CASE WHEN seqcycle THEN ' CYCLE' END), format('SELECT 1 WHERE to_regclass(%L) IS NOT NULL', seqrelid::regclass),
            FALSE, EXISTS (SELECT 1 FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = seqrelid AND deptype = 'a')
     FROM pg_sequence JOIN rel ON rel.oid = seqrelid JOIN free ON classid = 'pg_class'::regclass AND objid = seqrelid",
    // One that has the rows of a table in its signature cannot be made before the tables.
    "SELECT p.oid, CASE prokind WHEN 'p' THEN 'procedure' WHEN 'a' THEN 'aggregate' ELSE 'function' END, proname, CASE WHEN prokind <> 'a' THEN pg_get_functiondef(p.oid)
            ELSE (SELECT format('CREATE AGGREGATE %s (SFUNC = %s, STYPE = %s%s%s)', p.oid::regprocedure, aggtransfn, aggtranstype::regtype,
                                ', FINALFUNC = ' || NULLIF(aggfinalfn::oid, 0)::regproc, ', INITCOND = ' || quote_literal(agginitval))
                  FROM pg_aggregate WHERE aggfnoid = p.oid) END,
            CASE WHEN NOT EXISTS (SELECT 1 FROM pg_depend d JOIN rel ON d.refobjid IN (rel.oid, rel.reltype) AND relkind NOT IN ('c', 'S')
                                  WHERE d.classid = 'pg_proc'::regclass AND d.objid = p.oid)
                 THEN format('SELECT 1 FROM pg_proc WHERE proname = %L AND oidvectortypes(proargtypes) = %L AND pronamespace = to_regnamespace(%L)',
                             proname, oidvectortypes(proargtypes), pronamespace::regnamespace) END, FALSE, FALSE
     FROM pg_proc p JOIN free ON classid = 'pg_proc'::regclass AND objid = p.oid",
    "SELECT c.oid, 'collation', collname, format('CREATE COLLATION IF NOT EXISTS %s (provider = %s, locale = %L, deterministic = %s)', c.oid::regcollation,
            CASE collprovider WHEN 'i' THEN 'icu' WHEN 'b' THEN 'builtin' ELSE 'libc' END,
            COALESCE(to_jsonb(c) ->> 'colllocale', to_jsonb(c) ->> 'colliculocale', collcollate::text), collisdeterministic::text),
            format('SELECT 1 WHERE to_regcollation(%L) IS NOT NULL', c.oid::regcollation), FALSE, collname = 'rowsmith_nocase'
     FROM pg_collation c JOIN free ON classid = 'pg_collation'::regclass AND objid = c.oid",
    "SELECT d.oid, 'text search dictionary', dictname, format('CREATE TEXT SEARCH DICTIONARY %s (TEMPLATE = %s%s)', d.oid::regdictionary,
     (pg_identify_object('pg_ts_template'::regclass, dicttemplate, 0)).identity, ', ' || dictinitoption),
     format('SELECT 1 FROM pg_ts_dict WHERE oid::regdictionary::text = %L', d.oid::regdictionary), FALSE, FALSE
     FROM pg_ts_dict d JOIN free ON classid = 'pg_ts_dict'::regclass AND objid = d.oid",
    "SELECT GREATEST(c.oid, (SELECT max(mapdict) FROM pg_ts_config_map WHERE mapcfg = c.oid)), 'text search configuration', cfgname,
     format('CREATE TEXT SEARCH CONFIGURATION %s (PARSER = %s)', c.oid::regconfig, (pg_identify_object('pg_ts_parser'::regclass, cfgparser, 0)).identity)
     || COALESCE((SELECT string_agg(format(E';\nALTER TEXT SEARCH CONFIGURATION %s ADD MAPPING FOR %I WITH %s', c.oid::regconfig, alias, dictionaries), '')
     FROM (SELECT maptokentype, string_agg(mapdict::regdictionary::text, ', ' ORDER BY mapseqno) AS dictionaries FROM pg_ts_config_map
     WHERE mapcfg = c.oid GROUP BY 1) AS mapped JOIN ts_token_type(cfgparser) ON tokid = maptokentype), ''),
     format('SELECT 1 FROM pg_ts_config WHERE oid::regconfig::text = %L', c.oid::regconfig), FALSE, FALSE
     FROM pg_ts_config c JOIN free ON classid = 'pg_ts_config'::regclass AND objid = c.oid",
    "SELECT objid, 'object', '', pg_describe_object(classid, objid, 0), NULL, FALSE, FALSE FROM free WHERE classid::regclass::text
            NOT IN ('pg_class', 'pg_type', 'pg_proc', 'pg_collation', 'pg_extension', 'pg_statistic_ext', 'pg_default_acl', 'pg_ts_dict', 'pg_ts_config')",
    "SELECT oid, 'event trigger', evtname, format('CREATE EVENT TRIGGER %I ON %s EXECUTE FUNCTION %s()', evtname, evtevent, evtfoid::regproc), NULL, FALSE, FALSE
     FROM pg_event_trigger",
];

pub(super) fn all(conn: &mut dyn Runner, schema: Option<&str>) -> Result<Vec<Remainder>> {
    let schema = [schema.map_or(Value::Null, |name| Value::Text(name.into()))];
    let mut all = Vec::new();
    // Numbers are given out in order, so each follows what it was made from.
    let mut numbered = Vec::new();
    for query in OF_SCHEMA {
        for row in conn.rows(&format!("{WITH} {query}"), &schema)? {
            let mut definition = row.get::<Option<String>>(3)?.unwrap_or_default().trim().to_owned();
            if let Some((_, name)) = definition.strip_suffix(" CASCADE").and_then(|rest| rest.split_once(" SCHEMA ")) {
                definition = format!("CREATE SCHEMA IF NOT EXISTS {name}; {definition}");
            }
            let proof = row.get::<Option<String>>(4)?.filter(|_| !definition.is_empty());
            let found = Remainder {
                table: None,
                sort: row.get(1)?,
                name: row.get(2)?,
                definition,
                proof,
                is_needed: row.get(5)?,
                is_implied: row.get(6)?,
            };
            numbered.push((row.get::<i64>(0)?, found));
        }
    }
    numbered.sort_by_key(|(number, _)| *number);
    all.extend(numbered.into_iter().map(|(_, found)| found));
    for query in OF_TABLES {
        for row in conn.rows(&format!("{WITH} {query} ORDER BY 1, 3, 4"), &schema)? {
            let [table, sort, name, definition] = [0, 1, 2, 3].map(|at| row.get::<String>(at));
            all.push(Remainder::of(&table?, &sort?, &name?, &definition?));
        }
    }
    Ok(all)
}
