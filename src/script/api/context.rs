//! `context`, the argument of `result`.

use rquickjs::function::{Opt, This};
use rquickjs::object::{Accessor, Property};
use rquickjs::{Array, Coerced, Ctx, Exception, Function, IntoJs, Object, Result, Value};

use super::convert::hide;
use super::java_spellings::{add_getter, as_list, as_map, map_prototype, with_getters};
use super::lazy_member::{self, Build};
use super::{account_attributes, service_clients};
use crate::claims::standard::dates;
use crate::json::Json;
use crate::script::invocation::Invocation;

const OWN_MEMBERS: [(&str, Build); 6] = [
    ("defaultResponseData", default_data),
    ("upstream", upstream),
    ("accountAttributes", account_attributes),
    ("presentedToken", presented_token),
    ("client", client),
    ("scopeNames", scope_names),
];
/// These are built anew whenever they are read.
const HELPERS: [(&str, Build); 4] = [
    ("subjectAttributes", subject_attributes),
    ("json", json),
    ("webServiceClient", |ctx| {
        service_clients::web_service_client(ctx, None, None)
    }),
    ("attributeDataSource", |ctx| {
        service_clients::attribute_source(ctx, None)
    }),
];

/// Gives a function that makes a `context`. Nothing in it belongs to one call.
pub fn maker<'js>(ctx: &Ctx<'js>) -> Result<Function<'js>> {
    let prototype = Object::new(ctx.clone())?;
    for (name, build) in HELPERS {
        let get = move |ctx: Ctx<'js>| build(&ctx);
        let set = move |This(owner): This<Object<'js>>, value: Value<'js>| {
            owner.prop(
                name,
                Property::from(value).writable().enumerable().configurable(),
            )
        };
        prototype.prop(name, Accessor::new(get, set).configurable())?;
    }
    for (name, _) in OWN_MEMBERS[1..].iter().chain(&HELPERS[..2]) {
        add_getter(&prototype, name)?;
    }
    service_clients::install(&prototype)?;

    let descriptors = lazy_member::descriptors(ctx, &OWN_MEMBERS)?;
    let fresh_copy = Object::new(ctx.clone())?;
    fresh_copy.set(
        "value",
        Function::new(ctx.clone(), |ctx: Ctx<'js>| default_data(&ctx))?,
    )?;
    for attribute in ["writable", "enumerable", "configurable"] {
        fresh_copy.set(attribute, true)?;
    }
    descriptors.set("getDefaultResponseData", fresh_copy)?;
    let create: Function = ctx.globals().get::<_, Object>("Object")?.get("create")?;
    let bind: Function = create.get("bind")?;
    bind.call((This(create), (), prototype, descriptors))
}

fn default_data<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let invocation = Invocation::current();
    invocation.to_js(ctx, &invocation.given.default_data)
}

fn upstream<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let invocation = Invocation::current();
    invocation.to_js(ctx, &Json::Object(invocation.upstream()))
}

fn account_attributes<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let invocation = Invocation::current();
    let upstream = invocation.upstream();
    invocation.to_js(
        ctx,
        &account_attributes::build(&upstream, &invocation.given.default_data),
    )
}

fn presented_token<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let invocation = Invocation::current();
    let grant = &invocation.given.grant;
    let facts = invocation.facts();
    let time = |name| {
        let time = facts.get(name).and_then(dates::token_time);
        invocation.to_js(ctx, &time.map_or(Json::Null, Json::integer))
    };
    let delegation = with_getters(
        ctx,
        [("clientId", text_or_null(ctx, grant.client.as_deref())?)],
    )?;
    let token = with_getters(
        ctx,
        [
            ("subject", text_or_null(ctx, grant.subject.as_deref())?),
            ("expiresAt", time("exp")?),
            ("issuedAt", time("iat")?),
            ("notBefore", time("nbf")?),
            ("delegation", delegation.into_value()),
            // An inactive token never gets as far as a procedure.
            ("active", true.into_js(ctx)?),
            ("data", invocation.to_js(ctx, &Json::Object(facts.clone()))?),
        ],
    )?;
    hide(&token, "isActive", Function::new(ctx.clone(), || true)?)?;
    Ok(token.into_value())
}

fn client<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let invocation = Invocation::current();
    let id = invocation.given.grant.client.as_deref();
    let facts = invocation.facts();
    let name = facts.value("client_name").and_then(Json::as_text).or(id);
    let properties = invocation
        .given
        .properties
        .as_deref()
        .map(|it| it.borrowed());
    let properties = invocation.to_js(ctx, &Json::Object(properties.unwrap_or_default()))?;
    let members = [
        ("id", text_or_null(ctx, id)?),
        ("name", text_or_null(ctx, name)?),
        ("properties", as_map(properties, &map_prototype(ctx)?)?),
    ];
    Ok(with_getters(ctx, members)?.into_value())
}

fn scope_names<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    let names = Array::new(ctx.clone())?;
    for (index, scope) in Invocation::current().given.grant.scopes.iter().enumerate() {
        names.set(index, &**scope)?;
    }
    as_list(names)
}

/// Scripts both read it as a member and call it.
fn subject_attributes<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    fn subject<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
        let given = &Invocation::current().given;
        // If a rule for `sub` finds nothing, the token's own could be another user's at a data source.
        let by_the_rules = given
            .default_data
            .as_object()
            .and_then(|claims| claims.get("sub"))
            .and_then(Json::as_text);
        text_or_null(ctx, by_the_rules)
    }
    let plain = |ctx: Ctx<'js>| with_getters(&ctx, [("subject", subject(&ctx)?)]);
    let callable = Function::new(ctx.clone(), plain)?;
    callable.set("subject", subject(ctx)?)?;
    add_getter(&callable, "subject")?;
    hide(&callable, "toJSON", Function::new(ctx.clone(), plain)?)?;
    Ok(callable.into_value())
}

fn json<'js>(ctx: &Ctx<'js>) -> Result<Value<'js>> {
    type Flag = Opt<Coerced<bool>>;
    fn with_nulls_if(Opt(flag): Flag, value: Json) -> Json {
        if flag.is_some_and(|flag| flag.0) {
            value
        } else {
            without_nulls(value)
        }
    }
    let from_json = |ctx: Ctx<'js>, text: Coerced<String>, flag: Flag| match Json::parse(&text) {
        Ok(value) => Invocation::current().to_js(&ctx, &with_nulls_if(flag, value)),
        Err(_) => Err(Exception::throw_syntax(&ctx, "invalid JSON")),
    };
    let to_json = |value: Value<'js>, flag: Flag| -> Result<String> {
        let value = Invocation::current()
            .read(value, None)?
            .unwrap_or(Json::Null);
        Ok(with_nulls_if(flag, value).to_string())
    };
    let json = Object::new(ctx.clone())?;
    json.set("fromJson", Function::new(ctx.clone(), from_json)?)?;
    json.set("toJson", Function::new(ctx.clone(), to_json)?)?;
    Ok(json.into_value())
}

/// As Curity reads and writes JSON, unless it is told otherwise.
fn without_nulls(value: Json) -> Json {
    match value {
        Json::List(items) => Json::List(items.into_iter().map(without_nulls).collect()),
        Json::Object(object) => {
            let members = object
                .into_members()
                .into_iter()
                .filter(|(_, it)| !it.is_null());
            Json::Object(
                members
                    .map(|(name, it)| (name, without_nulls(it)))
                    .collect(),
            )
        }
        scalar => scalar,
    }
}

fn text_or_null<'js>(ctx: &Ctx<'js>, text: Option<&str>) -> Result<Value<'js>> {
    text.map_or(Ok(Value::new_null(ctx.clone())), |text| text.into_js(ctx))
}
