//! `#[derive(Patch)]`.

use proc_macro2::TokenStream;
use quote::{quote, quote_spanned};
use syn::DeriveInput;
use syn::spanned::Spanned;

use crate::attr::{Place, crate_path};
use crate::counterpart::Counterparts;
use crate::mistakes::{Mistakes, failing_constant};

const ON_STRUCT: Place = Place {
    attribute: "patch",
    known: &["of", "crate"],
    repeatable: &[],
    hint: |name| (name == "skip").then(|| "write it on a field".to_owned()),
};

const ON_FIELD: Place = Place {
    attribute: "patch",
    known: &["skip"],
    repeatable: &[],
    hint: |name| ON_STRUCT.known.contains(&name).then(|| "write it on the struct".to_owned()),
};

pub fn derive(input: &DeriveInput) -> TokenStream {
    let mut mistakes = Mistakes::default();
    let expansion = expand(input, &mut mistakes);
    mistakes.before(expansion)
}

fn expand(input: &DeriveInput, mistakes: &mut Mistakes) -> Option<TokenStream> {
    let name = &input.ident;
    let fields = mistakes.named_fields(input, "a patch")?;
    let items = ON_STRUCT.items(&input.attrs, mistakes);
    let krate = crate_path(&items, mistakes);
    let Some(of) = items.iter().find(|item| item.name == "of") else {
        mistakes.on(name, format!("say which source `{name}` changes, as in `#[patch(of = User)]`"));
        return None;
    };
    let source = of.path(mistakes, "User")?;
    let mut counterparts = Counterparts::of(&source, "patch");
    let mut checks = Vec::new();
    let mut writes = Vec::new();
    for field @ syn::Field { ty, .. } in &fields.named {
        if let Some(skip) = ON_FIELD.items(&field.attrs, mistakes).first() {
            skip.flag(mistakes);
            continue;
        }
        let ident = field.ident.as_ref()?;
        let constant = counterparts.constant(ident, ty);
        // Both uses get the same error, which rustc shows once.
        let patched = quote_spanned!(ty.span()=> __p::patched::<#ty, _, _, _>(#constant));
        checks.push(failing_constant(ident.span(), &quote!(#patched.mistake(__KEY))));
        writes.push(quote!(#patched.write(&self.#ident, __out);));
    }
    let counterparts = counterparts.finish();
    Some(quote! {
        #[allow(dead_code, deprecated, unused_qualifications, clippy::all, clippy::pedantic, clippy::nursery)]
        const _: () = {
            use #krate as __rowsmith;
            use __rowsmith::__private as __p;

            #counterparts
            const __KEY: &[::core::primitive::usize] = <#source as __rowsmith::Source>::__DEF.key;
            #(#checks)*

            #[automatically_derived]
            impl __p::DerivedPatch for #name {
                type Of = #source;

                fn write(&self, __out: &mut __p::Edits) {
                    #(#writes)*
                }
            }
        };
    })
}
