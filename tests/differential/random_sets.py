"""Random Cerbos policy sets and requests, over few enough names that rules often meet."""

import itertools
import random

KINDS = ["doc", "doc:page", "img"]
ROLES = ["user", "staff", "boss"]
CUSTOM_ROLES = ["intern", "temp"]
DERIVED_ROLES = ["owner", "neighbour", "senior"]
PRINCIPALS = ["ana", "bo", "cy"]
SCOPES = ["", "a", "a.b", "a.b.c", "z"]
ACTIONS = ["view", "view:all", "view:all:raw", "edit"]
ACTION_PATTERNS = [*ACTIONS, "*", "*", "view:*", "view:**", "*:all", "v*", "{view,edit}*"]
RESOURCE_PATTERNS = [*KINDS, "*", "doc:*", "d*"]
PERMISSIONS = ["SCOPE_PERMISSIONS_OVERRIDE_PARENT", "SCOPE_PERMISSIONS_REQUIRE_PARENTAL_CONSENT_FOR_ALLOWS"]
ATTRIBUTES = {
    "owner": PRINCIPALS,
    "level": [0, 1, 2, 2.5, 3],
    "open": [True, False],
    "team": ["red", "green", "red.east"],
    "tags": [[], ["red"], ["red", "green"], ["green", 1]],
    "meta": [{}, {"rank": 1}, {"rank": "1"}],
}
WRONG_VALUES = [None, "", "1", "true", 0, 1, True, False, [], ["red"], {"rank": None}]
TERMS = [
    "R.attr.owner == P.id",
    "R.attr.open",
    "P.attr.open == true",
    "R.attr.open != false",
    "R.attr.level > 1",
    "R.attr.level <= P.attr.level",
    "R.attr.level == 1",
    "R.attr.level + 1.0 >= 3.0",
    "R.attr.level + 1 >= 3",
    "int(P.attr.level) % 2 == 0",
    "R.attr.team == P.attr.team",
    "R.attr.team != 'red'",
    "R.attr.team in P.attr.tags",
    "P.attr.team in ['red', 'green']",
    "P.attr.level in [1, 2]",
    "R.attr.team.startsWith('red')",
    "R.attr.team.matches('^g.*n$')",
    "hierarchy(P.attr.team).ancestorOf(hierarchy(R.attr.team))",
    "hasIntersection(R.attr.tags, P.attr.tags)",
    "size(R.attr.tags) > 0",
    "R.attr.tags.exists(t, t.startsWith('g'))",
    "R.attr.tags.all(t, t.size() > 3)",
    "R.attr.tags[0] == 'red'",
    "has(R.attr.owner)",
    "has(R.attr.meta.rank)",
    "R.attr.meta.rank == 1",
    "R.attr.?meta.?rank.orValue(0) < 1",
    "R.attr.owner == null",
    "'staff' in P.roles",
    "R.scope == 'a'",
    "G.region == P.attr.team",
]
LOCAL_TERMS = ["V.near", "V.high", "V.level == C.top", "V.level == null", "variables.shared", "C.top > P.attr.level"]
RUNTIME_TERMS = ["'owner' in runtime.effectiveDerivedRoles", "size(runtime.effectiveDerivedRoles) == 0"]


def drop_outputs(rules):
    """Cerbos takes a principal policy's resources, and a rule's derived roles, in another order at each start.

    The decision is the same, but not which outputs come before a deny stops it.
    """
    for rule in rules:
        rule.pop("output", None)


class RandomSet:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.serials = itertools.count()
        # A scope's policies must all state the same permissions, or all state none.
        self.permissions = {scope: self.random.choice([None, *PERMISSIONS]) for scope in SCOPES}
        self.permissions[""] = None
        self.settings = {
            "globals": {"region": "red"},
            "lenientScopeSearch": self.chance(0.5),
            "strictEvaluation": self.chance(0.25),
            "defaultScope": "a" if self.chance(0.1) else "",
        }
        self.policies = [{"apiVersion": "api.cerbos.dev/v1", **policy} for policy in self.all_policies()]

    def chance(self, probability):
        return self.random.random() < probability

    def some(self, choices, most=2):
        return list(dict.fromkeys(self.random.choices(choices, k=self.random.randint(1, most))))

    def all_policies(self):
        for scope, stated in self.permissions.items():
            # A role policy states no permissions, which Cerbos lets pass only in a scope's first document.
            for role in self.random.sample([*CUSTOM_ROLES, "staff"], 1 if stated else 3):
                if self.chance(0.25):
                    yield {"rolePolicy": self.role_policy(role, scope)}
        yield {"exportVariables": {"name": "common", "definitions": {"shared": self.expression(TERMS)}}}
        yield {"exportConstants": {"name": "limits", "definitions": {"top": 2}}}
        definitions = [
            {"name": name, "parentRoles": self.some([*ROLES, *CUSTOM_ROLES, "*"]), **self.condition(LOCAL_TERMS, 0.85)}
            for name in DERIVED_ROLES
        ]
        yield {"derivedRoles": {"name": "derived", "definitions": definitions, **self.definitions()}}
        for version in ["default", "next"] if self.chance(0.3) else ["default"]:
            for kind in self.some(KINDS, 6):
                for scope in self.scope_tree():
                    rules = [self.resource_rule() for _ in range(self.random.choice([0, 3, 4, 6, 8]))]
                    own = {"resource": kind, "importDerivedRoles": ["derived"], "rules": rules}
                    yield {"resourcePolicy": own | self.header(version, scope)}
            for principal in self.random.sample(PRINCIPALS, self.random.randint(0, 2)):
                for scope in self.scope_tree():
                    rules = [self.principal_rule(resource) for resource in self.some(RESOURCE_PATTERNS)]
                    if len(rules) > 1:
                        drop_outputs(action for rule in rules for action in rule["actions"])
                    yield {"principalPolicy": {"principal": principal, "rules": rules} | self.header(version, scope)}

    def scope_tree(self):
        return SCOPES[: self.random.randint(1, 4)] + (["z"] if self.chance(0.3) else [])

    def header(self, version, scope):
        header = {"version": version, "scope": scope, **self.definitions()}
        if self.permissions[scope]:
            header["scopePermissions"] = self.permissions[scope]
        return header

    def definitions(self):
        local = {"near": self.expression(TERMS), "level": "R.attr.level", "high": "V.level > 1 || V.shared"}
        return {"variables": {"import": ["common"], "local": local}, "constants": {"import": ["limits"]}}

    def resource_rule(self):
        rule = {"actions": self.some(ACTION_PATTERNS), **self.outcome(LOCAL_TERMS + RUNTIME_TERMS)}
        if self.chance(0.4):
            rule["derivedRoles"] = self.some(DERIVED_ROLES)
        if "derivedRoles" not in rule or self.chance(0.3):
            rule["roles"] = self.some([*ROLES, *ROLES, *CUSTOM_ROLES, "*", "*", "s*"])
        if len(rule.get("derivedRoles", ())) > 1:
            drop_outputs([rule])
        return rule

    def principal_rule(self, resource):
        actions = [{"action": action, **self.outcome(LOCAL_TERMS)} for action in self.some(ACTION_PATTERNS)]
        return {"resource": resource, "actions": actions}

    def role_policy(self, role, scope):
        # Cerbos remembers a role policy's conditions by their position under each resource, and visits resources
        # in no fixed order. So that it agrees with itself, only one resource here has conditions.
        first, *others = self.some(RESOURCE_PATTERNS, 3)
        rules = [
            {"resource": first, "allowActions": self.some(ACTION_PATTERNS, 3), **self.condition(LOCAL_TERMS, 0.5)}
            for _ in range(self.random.randint(1, 2))
        ]
        rules += [{"resource": resource, "allowActions": self.some(ACTION_PATTERNS, 3)} for resource in others]
        parents = {"temp": [*ROLES, "intern"], "intern": ROLES, "staff": ["user"]}[role]
        inherited = {"parentRoles": self.some(parents)} if self.chance(0.8) else {}
        return {"role": role, "scope": scope, "rules": rules, **inherited, **self.definitions()}

    def outcome(self, terms):
        outcome = {"effect": "EFFECT_ALLOW" if self.chance(0.8) else "EFFECT_DENY", **self.condition(terms, 0.65)}
        if self.chance(0.25):
            outcome["name"] = f"named-{next(self.serials)}"
            outcome["output"] = {"when": {"ruleActivated": "[P.id, R.attr.level]", "conditionNotMet": "'not met'"}}
        return outcome

    def condition(self, terms, probability):
        return {"condition": {"match": self.match(TERMS + terms * 2, 2)}} if self.chance(probability) else {}

    def match(self, terms, depth):
        if depth and self.chance(0.3):
            parts = [self.match(terms, depth - 1) for _ in range(self.random.randint(1, 3))]
            return {self.random.choice(["all", "any", "none"]): {"of": parts}}
        # Cerbos can mistake one condition for another with the same expressions, differently at each start.
        return {"expr": f"{self.expression(terms)} // {next(self.serials)}"}

    def expression(self, terms, depth=2):
        if not depth or self.chance(0.65):
            return self.random.choice(terms)
        shape = self.random.choice(["!({})", "({}) && ({})", "({}) || ({})", "({}) ? ({}) : ({})", "({}) == ({})"])
        return shape.format(*(self.expression(terms, depth - 1) for _ in range(3)))

    def request(self):
        roles = self.some([*ROLES, *ROLES, *CUSTOM_ROLES, "guest"], 3)
        subject = {"type": "user", "id": self.random.choice(PRINCIPALS), "properties": self.properties()}
        subject["properties"]["cerbos.roles"] = roles
        kind = self.random.choice(KINDS) if self.chance(0.95) else "unknown"
        resource = {"type": kind, "id": "r1", "properties": self.properties()}
        return {"subject": subject, "action": {"name": self.random.choice(ACTIONS)}, "resource": resource}

    def properties(self):
        properties = {
            name: self.random.choice(values if self.chance(0.85) else WRONG_VALUES)
            for name, values in ATTRIBUTES.items()
            if self.chance(0.85)
        }
        if self.chance(0.75):
            properties["cerbos.scope"] = self.random.choice([*SCOPES, "a", "a", "a.b", "a.x"])
        if self.chance(0.1):
            properties["cerbos.policyVersion"] = self.random.choice(["default", "next"])
        return properties
