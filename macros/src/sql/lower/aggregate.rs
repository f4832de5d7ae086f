//! Aggregates, windows, and the functions that are not known, which may be either.

use proc_macro2::TokenStream;
use quote::{format_ident, quote, quote_spanned};

use super::columns::Column;
use super::group::outer_columns;
use super::{Lower, Lowered, namesake, optional, trees};
use crate::sql::ast::Call;
use crate::sql::functions::{Aggregate, Gives, Need};
use crate::sql::{Checked, mistake};

/// Aggregates of some engines, with which a query gives one row.
const FOREIGN_AGGREGATES: &str = "any_value array_agg avg bit_and bit_or bit_xor bool_and bool_or corr count covar_pop covar_samp \
                                  group_concat json_agg json_arrayagg json_group_array jsonb_agg max min std stddev stddev_pop \
                                  stddev_samp string_agg sum total var_pop var_samp variance";

struct LoweredCall {
    args: Vec<Lowered>,
    /// Its arguments, its keys and its filter.
    parts: Vec<Lowered>,
    tree: TokenStream,
}

impl Lower<'_> {
    fn call_with_clauses(&mut self, call: &Call, folds: bool) -> Checked<LoweredCall> {
        // Within an aggregate, a name is a column and not an alias.
        let aliases = if folds { std::mem::take(&mut self.aliases) } else { self.aliases.clone() };
        let args = self.exprs(&call.args)?;
        let (order, keys) = self.terms(call.over.as_ref().map_or(&call.order, |window| &window.order), &[])?;
        let partition = self.exprs(call.over.iter().flat_map(|window| &window.partition))?;
        let filter = call.filter.as_ref().map(|filter| self.condition(filter, "FILTER")).transpose()?;
        self.aliases = aliases;
        for key in partition.iter().chain(args.iter().filter(|_| call.distinct)) {
            self.need(Need::Sortable, key);
        }
        if let Some(key) =
            keys.iter().find(|key| call.distinct && args.first().is_none_or(|first| !key.has_tree_of(first)))
        {
            return mistake(key.at, "with DISTINCT, only the value itself can be ordered by");
        }
        let over = match &call.over {
            Some(window) => {
                let (partition, frame) = (trees(&partition), &window.frame);
                quote!(::core::option::Option::Some((#partition, #frame)))
            }
            None => quote!(::core::option::Option::None),
        };
        let distinct = call.distinct;
        let list = trees(&args);
        let condition = optional(filter.as_ref().map(|filter| &filter.tree));
        let tree =
            quote!(&__q::Call { distinct: #distinct, args: #list, order: #order, filter: #condition, over: #over });
        let parts = args.iter().cloned().chain(keys).chain(partition).chain(filter).collect();
        Ok(LoweredCall { args, parts, tree })
    }

    pub(super) fn aggregate(&mut self, aggregate: Aggregate, call: &Call) -> Checked<Lowered> {
        let LoweredCall { args, parts, tree } = self.call_with_clauses(call, true)?;
        if aggregate == Aggregate::Join && call.distinct && !call.order.is_empty() {
            self.need(Need::Text, &args[0]);
        }
        let signature = aggregate.signature();
        // A separator or a distance is never NULL, and a NULL among the values of a JSON object is one of them.
        let ty = match signature.gives {
            Gives::Strict(_) if aggregate == Aggregate::JsonObject => {
                self.typed(&signature, &args);
                self.given(signature.gives, &args[..1])
            }
            _ => self.typed(&signature, &args),
        };
        let has_rows = match &call.over {
            Some(window) => window.frame.is_empty(),
            None => self.scopes.last().is_some_and(|scope| !scope.groups.is_empty()),
        };
        let counts = matches!(
            aggregate,
            Aggregate::Count | Aggregate::RowNumber | Aggregate::Rank | Aggregate::DenseRank | Aggregate::Tile
        );
        let ty = self.nullable_if(!counts && (!has_rows || call.filter.is_some()), ty);
        let name = namesake(aggregate);
        self.over_rows(call, Lowered::of(ty, quote!(Aggregate(__q::Aggregate::#name, #tree)), &parts))
    }

    /// `whole` has the columns of its arguments, and gets those of an aggregate or a window.
    fn over_rows(&mut self, call: &Call, whole: Lowered) -> Checked<Lowered> {
        let at = call.name.at;
        if whole.windows || whole.aggregates && call.over.is_none() {
            return mistake(at, "this cannot hold another aggregate or window function; use a subquery");
        } else if call.over.is_some() {
            return Ok(Lowered { windows: true, ..whole });
        }
        let own = self.scopes.last().map_or(Vec::new(), |scope| scope.relations.clone());
        if !whole.loose.is_empty()
            && !whole.loose.iter().any(|column| column.is_sure_to_be_of(&own) || column.is_doubtful)
        {
            const PROBLEM: &str = "this aggregates only columns of an outer query; move it there";
            let Some(is_own) = is_any_of(&whole.loose, &own.iter().map(|relation| relation.number).collect::<Vec<_>>())
            else {
                return mistake(at, PROBLEM);
            };
            self.demand(&is_own, at, PROBLEM);
        }
        let loose = outer_columns(&whole.loose, &own);
        Ok(Lowered { loose, aggregates: true, is_random: false, ..whole })
    }

    pub(super) fn foreign(&mut self, ty: &str, call: &Call) -> Checked<Lowered> {
        let name = &call.name.text;
        let ty = self.rust_type(call.name.at, ty)?;
        let folds = !call.is_plain()
            || call.args.len() == 1 && FOREIGN_AGGREGATES.split(' ').any(|known| known.eq_ignore_ascii_case(name));
        let LoweredCall { args, parts, tree } = self.call_with_clauses(call, folds)?;
        self.foreign.push(name.clone());
        args.iter().for_each(|arg| self.need(Need::Readable, arg));
        let stated = self.bind(&quote_spanned!(self.span=> __q::stated::<#ty>()), &[]);
        self.typing.require(quote!(), &[&stated]);
        let aggregates = if folds { quote!(true) } else { self.must_aggregate(&parts) };
        let mut whole = Lowered::of(
            stated,
            quote!(Aggregate(__q::Aggregate::Foreign(#name, __q::kind_of::<#ty>, #aggregates), #tree)),
            &parts,
        );
        if folds {
            return self.over_rows(call, whole);
        }
        whole.loose.iter_mut().for_each(|column| column.is_excused = true);
        Ok(whole)
    }

    /// A constant that says whether a function of these can only be an aggregate. The renderer must know that in `HAVING`.
    fn must_aggregate(&mut self, args: &[Lowered]) -> TokenStream {
        let Some(scope) = self.scopes.last().filter(|scope| scope.is_in_having) else { return quote!(false) };
        let conditions: Vec<_> =
            args.iter().flat_map(|arg| &arg.loose).map(|column| self.is_determined(column, scope)).collect();
        let name = format_ident!("__AGGREGATES{}", self.items.len());
        self.items.push(quote!(const #name: bool = !(true #(&& #conditions)*);));
        quote!(#name)
    }
}

/// The condition that one of the columns is of one of these relations, unless none can be.
pub(super) fn is_any_of(columns: &[Column], relations: &[usize]) -> Option<TokenStream> {
    let doubtful = columns.iter().filter(|column| relations.iter().any(|relation| column.may_be_of(*relation)));
    let constants: Vec<_> = doubtful.map(|column| &column.constant).collect();
    let pattern = quote!(#(#relations)|*);
    (!constants.is_empty()).then(|| quote!(#(::core::matches!((#constants).relation, #pattern))||*))
}
