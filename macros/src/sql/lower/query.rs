//! Queries.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::Ident;

use super::expr::trees;
use super::group::is_column;
use super::{Lower, Lowered, Relation, Scope, Shape, recursion, source_alias};
use crate::sql::ast::{Cte, Expr, Form, Item, Name, Named, Query, Select, Table};
use crate::sql::functions::{self, Family};
use crate::sql::{Checked, mistake};

/// A column of a result.
#[derive(Clone)]
pub(super) struct Output {
    pub at: usize,
    pub name: Option<Name>,
    pub ty: Ident,
    /// It is the whole row of the result: the one source of `SELECT *`.
    pub is_row: bool,
}

type Loose = Vec<(usize, Name)>;

/// Who takes a query's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Taker {
    /// It can take whole structs.
    Program,
    Query,
    /// It does not look at the columns.
    Exists,
}

fn optional(lowered: Option<&Lowered>) -> TokenStream {
    lowered
        .map(|lowered| &lowered.tree)
        .map_or(quote!(::core::option::Option::None), |tree| quote!(::core::option::Option::Some(&#tree)))
}

impl Lower<'_> {
    pub(super) fn query(&mut self, query: &Query, for_program: bool) -> Checked<(TokenStream, Vec<Output>)> {
        self.any_query(query, if for_program { Taker::Program } else { Taker::Query }, None)
            .map(|(tree, outputs, _)| (tree, outputs))
    }

    /// With `apart`, it does not see the queries around it, since MySQL would not let it.
    pub(super) fn subquery(
        &mut self,
        query: &Query,
        apart: bool,
        exists: bool,
    ) -> Checked<(TokenStream, Vec<Output>, Loose)> {
        let hidden =
            (apart || query.arms.len() > 1 && !query.order.is_empty()).then(|| std::mem::take(&mut self.scopes));
        self.hidden.extend(
            hidden.iter().flatten().flat_map(|scope| &scope.relations).map(|relation| relation.alias.text.clone()),
        );
        let aliases = std::mem::take(&mut self.aliases);
        let lowered = self.any_query(query, if exists { Taker::Exists } else { Taker::Query }, None);
        self.aliases = aliases;
        self.scopes.extend(hidden.into_iter().flatten());
        lowered
    }

    /// Whether it is an aggregate over everything, which has a row even where there is nothing to aggregate.
    pub(super) fn gives_one_row(&self, query: &Query) -> bool {
        fn aggregates(expr: &Expr) -> bool {
            match &expr.form {
                Form::Call(call) if call.over.is_some() => false,
                Form::Call(call) => {
                    functions::find(&call.name.text.to_lowercase())
                        .is_some_and(|function| function.family == Family::Aggregate)
                        || call.args.iter().any(aggregates)
                }
                Form::Operator(_, args) => args.iter().any(aggregates),
                _ => false,
            }
        }
        let [(_, select)] = query.arms.as_slice() else { return false };
        let whole =
            select.groups.is_empty() && select.having.is_none() && query.limit.is_none() && query.offset.is_none();
        whole && matches!(select.items.as_slice(), [Item::Expr(expr, _)] if aggregates(expr))
    }

    /// `recursion` is the name by which the arms after the first may refer to the query itself.
    fn any_query(
        &mut self,
        query: &Query,
        taker: Taker,
        recursion: Option<&Cte>,
    ) -> Checked<(TokenStream, Vec<Output>, Loose)> {
        let with = query.with.iter().map(|cte| self.cte(cte, query.recursive)).collect::<Checked<Vec<_>>>()?;
        let single = query.arms.len() == 1;
        let first =
            self.select(&query.arms[0].1, single.then_some(query), if single { taker } else { Taker::Query })?;
        if query.for_update && (taker != Taker::Program || !single || !first.lockable) {
            return mistake(
                query.at,
                "FOR UPDATE needs one outermost SELECT of sources, without LEFT JOIN, DISTINCT, groups or windows",
            );
        }
        let mut outputs = first.outputs;
        let mut loose = first.loose;
        let mut arms = vec![first.tree];
        // A column may become NULL only in a later round of a recursion, so there is a pass for each.

        for _ in 0..if recursion.is_some() { outputs.len().min(8) } else { 1 } {
            arms.truncate(1);

            if let Some(cte) = recursion {
                self.ctes.retain(|(name, _)| name.at != cte.name.at);
                self.ctes.push((cte.name.clone(), named_columns(&cte.columns, &outputs, &cte.name)?));
            }
            for (_, select) in &query.arms[1..] {
                let reads_before = self.with_reads.len();
                let arm = self.select(select, None, Taker::Query)?;
                if let Some(cte) = recursion {
                    let reads = self.with_reads[reads_before..].iter().filter(|name| **name == cte.name.text).count();
                    recursion::check_arm(cte, select, reads, arm.is_row_by_row)?;
                }
                if arm.outputs.len() != outputs.len() {
                    return mistake(
                        select.at,
                        format!(
                            "the SELECTs of a UNION need as many columns each, but the first has {} and this one {}",
                            outputs.len(),
                            arm.outputs.len()
                        ),
                    );
                }
                for (output, other) in outputs.iter_mut().zip(&arm.outputs) {
                    output.ty = self.check("merge", &[&output.ty, &other.ty]);
                }
                arms.push(arm.tree);
                loose.extend(arm.loose);
            }
        }
        let order = if single { first.order } else { self.union_order(query, &outputs)? };
        let [limit, offset] =
            [&query.limit, &query.offset].map(|count| count.as_ref().map(|count| self.row_count(count)).transpose());
        let limit = optional(limit?.as_ref());
        let offset = optional(offset?.as_ref());
        let all = query.arms.iter().map(|(all, _)| all);
        let for_update = query.for_update;
        let recursive = query.recursive;
        let recurses = recursion.is_some();
        let tree = quote! {
            __q::Query {
                with: &[#(#with),*], recursive: #recursive, recurses: #recurses, arms: &[#((#all, #arms)),*],
                order: #order, limit: #limit, offset: #offset, for_update: #for_update,
            }
        };
        Ok((tree, outputs, loose))
    }

    fn union_order(&mut self, query: &Query, outputs: &[Output]) -> Checked<TokenStream> {
        let named: Vec<_> = outputs
            .iter()
            .enumerate()
            .map(|(at, output)| (output.name.clone(), Lowered::of(output.ty.clone(), quote!(Output(#at)), [])))
            .collect();
        let is_output = |expr: &Expr| match &expr.form {
            Form::Column(None, name) => {
                outputs.iter().any(|output| output.name.as_ref().is_some_and(|known| known.text == name.text))
            }
            other => matches!(other, Form::Number(_)),
        };
        match query.order.iter().find(|term| !is_output(&term.expr)) {
            Some(term) => mistake(term.expr.at, "a UNION is ordered by the names or numbers of its columns"),
            None => Ok(self.terms(&query.order, &named)?.0),
        }
    }

    fn row_count(&mut self, count: &Expr) -> Checked<Lowered> {
        if !matches!(&count.form, Form::Param(_))
            && !matches!(&count.form, Form::Number(digits) if digits.parse::<u64>().is_ok())
        {
            return mistake(count.at, "write a number of rows as a whole number or a parameter");
        }
        let count = self.expr(count)?;
        self.check("row_count", &[&count.ty]);
        Ok(count)
    }

    fn cte(&mut self, cte: &Cte, recursive: bool) -> Checked<TokenStream> {
        if self.ctes.iter().any(|(name, _)| name.text == cte.name.text) {
            return mistake(cte.name.at, format!("WITH names `{}` twice", cte.name.text));
        }
        let recurses = recursion::recurses(cte);
        if recurses && !recursive {
            return mistake(cte.name.at, format!("`{}` refers to itself; write WITH RECURSIVE", cte.name.text));
        } else if recurses {
            recursion::check_shape(cte)?;
        }
        let (tree, outputs, _) = self.any_query(&cte.query, Taker::Query, recurses.then_some(cte))?;
        self.ctes.retain(|(name, _)| name.at != cte.name.at);
        self.ctes.push((cte.name.clone(), named_columns(&cte.columns, &outputs, &cte.name)?));
        Ok(tree)
    }

    /// Adds a relation to the innermost scope.
    pub(super) fn table(&mut self, table: &Table, optional: bool) -> Checked<(usize, TokenStream)> {
        let cte = |path: &[Name]| self.ctes.iter().position(|(name, _)| path.len() == 1 && name.text == path[0].text);
        let (shape, tree) = match &table.what {
            Named::Path(path) => match cte(path) {
                Some(at) => {
                    self.with_reads.push(path[0].text.clone());
                    (Shape::Derived(self.ctes[at].1.clone()), quote!(With(#at)))
                }
                None => self.source(path).map(|source| (Shape::Source(source), quote!(Source(#source))))?,
            },
            Named::Query(query) => {
                let (tree, outputs, _) = self.subquery(query, true, false)?;
                (Shape::Derived(named_columns(&[], &outputs, &table.alias)?), quote!(Query(&#tree)))
            }
        };
        let number = self.relations;
        let alias = table.alias.clone();
        self.relations += 1;
        self.first_source_reads += usize::from(matches!(shape, Shape::Source(0)));
        let Some(scope) = self.scopes.last_mut() else { return mistake(alias.at, "this is outside any statement") };
        if scope.relations.iter().any(|other| other.alias.text.eq_ignore_ascii_case(&alias.text)) {
            return mistake(alias.at, format!("`{}` is here twice; give each its own alias", alias.text));
        }
        scope.relations.push(Relation { number, alias, shape, optional });
        Ok((number, quote!(__q::Relation::#tree)))
    }

    /// `whole` is the query, if this is its only `SELECT`: its order then sees what is in `FROM`.
    fn select(&mut self, select: &Select, whole: Option<&Query>, taker: Taker) -> Checked<Arm> {
        self.scopes.push(Scope::default());
        let mut joins = Vec::new();
        let mut early = Vec::new();
        for join in &select.from {
            let (number, relation) = self.table(&join.table, join.left)?;
            let left = join.left;
            let on = join.on.as_ref().map(|on| self.condition(on, "ON")).transpose()?;
            let condition = optional(on.as_ref());
            joins.push(quote!(__q::Join { number: #number, relation: #relation, left: #left, on: #condition }));
            early.extend(on);
        }
        let filter = select.filter.as_ref().map(|filter| self.condition(filter, "WHERE")).transpose()?;
        let groups = select.groups.iter().map(|group| self.group(group, select)).collect::<Checked<Vec<_>>>()?;
        if let Some(scope) = self.scopes.iter_mut().last() {
            scope.groups = groups.iter().map(|group| group.tree.to_string()).collect();
        }
        let mut items: Vec<(Option<Name>, Lowered)> = Vec::new();
        let mut outputs = Vec::new();
        select.items.iter().try_for_each(|item| self.item(item, select, taker, &mut items, &mut outputs))?;
        self.aliases.clone_from(&items);
        // In HAVING, a column that is grouped wins over an alias of its name.
        for group in groups.iter().filter(|group| is_column(group)) {
            self.aliases.insert(0, (Some(group.loose[0].1.clone()), Lowered { loose: Vec::new(), ..group.clone() }));
        }
        let having = select.having.as_ref().map(|having| self.expr(having)).transpose()?;
        self.aliases.clear();
        if let Some(having) = &having {
            self.check("condition", &[&having.ty]);
        }
        let terms = whole.map_or(&[][..], |query| &query.order);
        let (order, keys) = self.terms(terms, &items)?;
        if let (Some(at), Some(true)) =
            (select.having.as_ref().map(|having| having.at), having.as_ref().map(|having| having.windows))
        {
            return mistake(at, "HAVING cannot hold a window function; use a subquery");
        }
        if select.distinct {
            for (_, item) in items.iter() {
                self.check("sortable", &[&item.ty]);
            }
            let selected = |key: &Lowered| items.iter().any(|(_, item)| item.tree.to_string() == key.tree.to_string());
            if let Some((term, _)) = terms.iter().zip(&keys).find(|(_, key)| !selected(key)) {
                return mistake(term.expr.at, "with DISTINCT, only what is selected can be ordered by");
            }
        }
        let late: Vec<&Lowered> = items.iter().map(|(_, item)| item).chain(&having).chain(&keys).collect();
        let grouped = !groups.is_empty() || having.is_some() || late.iter().any(|part| part.aggregates);
        let Some(scope) = self.scopes.pop() else { return mistake(select.at, "this is outside any statement") };
        if grouped {
            self.check_grouping(&scope, &groups, &late)?;
        }
        let all = late.iter().copied().chain(&early).chain(&filter).chain(&groups).flat_map(|part| &part.loose);
        let loose =
            all.filter(|(relation, _)| scope.relations.iter().all(|own| own.number != *relation)).cloned().collect();
        let plain_sources =
            scope.relations.iter().all(|relation| !relation.optional && matches!(relation.shape, Shape::Source(_)));
        let is_row_by_row = !grouped && !select.distinct && late.iter().all(|part| !part.windows);
        let lockable = plain_sources && is_row_by_row;
        let distinct = select.distinct;
        let items = trees(items.iter().map(|(_, item)| item));
        let groups = trees(&groups);
        let filter = optional(filter.as_ref());
        let having = optional(having.as_ref());
        let tree = quote!(__q::Select { distinct: #distinct, items: #items, from: &[#(#joins),*], filter: #filter, groups: #groups, having: #having });
        Ok(Arm { tree, outputs, order, loose, lockable, is_row_by_row })
    }

    fn item(
        &mut self,
        item: &Item,
        select: &Select,
        taker: Taker,
        items: &mut Vec<(Option<Name>, Lowered)>,
        outputs: &mut Vec<Output>,
    ) -> Checked<()> {
        let mut add = |at: usize, name: Option<Name>, lowered: Lowered, is_row: bool| {
            outputs.push(Output { at, name: name.clone(), ty: lowered.ty.clone(), is_row });
            items.push((name, lowered));
        };
        let (at, alias, renamed) = match item {
            Item::Expr(expr, alias) => {
                let name = alias.clone().or_else(|| match &expr.form {
                    Form::Column(_, name) => Some(name.clone()),
                    Form::Call(call) => Some(Name { text: call.name.text.to_lowercase(), at: expr.at }),
                    _ => None,
                });
                return self.expr(expr).map(|lowered| add(expr.at, name, lowered, false));
            }
            Item::All(at, ..) if taker == Taker::Exists => {
                add(*at, None, Lowered::of(self.check("count", &[]), quote!(Number("1")), []), false);
                return Ok(());
            }
            Item::All(at, alias, renamed) => (*at, alias, renamed),
        };
        let relation = match (alias, self.scopes.last().map(|scope| scope.relations.as_slice())) {
            (Some(alias), _) => self.relation(alias)?,
            (None, Some([only])) if select.items.len() == 1 || matches!(only.shape, Shape::Derived(_)) => only.clone(),
            (None, _) => {
                return mistake(at, "`*` alone takes all of one source; write `alias.*` for each that you want");
            }
        };
        match &relation.shape {
            Shape::Derived(columns) => {
                for (name, _) in columns {
                    let column =
                        self.expr(&Expr { at, form: Form::Column(Some(relation.alias.clone()), name.clone()) })?;
                    let outer = renamed.as_ref().map_or(String::new(), |outer| format!("{}.", outer.text));
                    add(at, Some(Name { text: outer + &name.text, at: name.at }), column, false);
                }
            }
            Shape::Source(_) if taker != Taker::Program => {
                return mistake(at, "only the outermost SELECT can give a whole source; list the fields");
            }
            Shape::Source(source) => {
                let source = source_alias(*source);
                let number = relation.number;
                let outer = relation.optional;
                let ty = self.bind(quote_spanned!(self.span=> __q::whole::<#source>()));
                let ty = if outer { self.check("optional", &[&ty]) } else { ty };
                let whole = Lowered {
                    loose: vec![(number, Name { text: "*".to_owned(), at })],
                    ..Lowered::of(ty, quote!(Whole(#number, #outer)), [])
                };
                add(at, Some(renamed.as_ref().unwrap_or(&relation.alias).clone()), whole, alias.is_none());
            }
        }
        Ok(())
    }
}

struct Arm {
    tree: TokenStream,
    outputs: Vec<Output>,
    order: TokenStream,
    loose: Loose,
    lockable: bool,
    /// It has no groups, aggregates, windows or `DISTINCT`.
    is_row_by_row: bool,
}

/// The columns of a subquery as the query around it knows them.
fn named_columns(listed: &[Name], outputs: &[Output], owner: &Name) -> Checked<Vec<(Name, Ident)>> {
    if !listed.is_empty() && listed.len() != outputs.len() {
        return mistake(
            owner.at,
            format!("`{}` lists {} columns, and its query gives {}", owner.text, listed.len(), outputs.len()),
        );
    }
    let mut columns: Vec<(Name, Ident)> = Vec::new();
    for (at, output) in outputs.iter().enumerate() {
        match listed.get(at).or(output.name.as_ref()) {
            None => return mistake(output.at, "this needs a name; write `AS name` after it"),
            Some(name) if columns.iter().any(|(other, _)| other.text == name.text) => {
                return mistake(name.at, format!("`{}` has `{}` twice; give one another name", owner.text, name.text));
            }
            Some(name) => columns.push((name.clone(), output.ty.clone())),
        }
    }
    Ok(columns)
}
