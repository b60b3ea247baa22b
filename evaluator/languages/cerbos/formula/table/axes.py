"""Names the classes of Cerbos' roles, actions, kinds, versions and scopes for a row of the table."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from evaluator.languages.cerbos.cel.printer import literal
from evaluator.languages.cerbos.formula.decision import Place
from evaluator.languages.cerbos.wildcards import as_regex, matches_glob
from evaluator.symbolic.strings import Classes
from evaluator.symbolic.tabulation import Names


class PatternAxis:
    """Roles, actions or kinds. A class that no policy names is given as a pattern, with the exceptions to it."""

    def __init__(
        self, classes: Classes, named: Mapping[str, str], written: Iterable[str], test: Callable[[Names], str] | None
    ) -> None:
        """`named` has the name of each class that has one. `test` writes names as a condition, if CEL can."""
        self.classes, self._named, self._test = classes, named, test
        self._patterns = [*(one for one in dict.fromkeys(written) if one != "*" and as_regex(one)), "*"]

    def names(self, classes: frozenset[str]) -> Names:
        patterns: list[str] = []
        for one in self.classes.representatives:
            if one in classes and one not in self._named and not any(matches_glob(taken, one) for taken in patterns):
                fitting = (pattern for pattern in self._patterns if matches_glob(pattern, one))
                patterns.append(
                    min(fitting, key=lambda pattern: (len(self._of(pattern) - classes), -len(self._of(pattern))))
                )
        patterns = ["*"] if "*" in patterns else patterns
        matched = {one for pattern in patterns for one in self._of(pattern)}
        exceptions = [self._exception(one, classes) for one in self.classes.representatives if one in matched - classes]
        excluded = tuple(dict.fromkeys(filter(None, exceptions)))
        listed = [
            name
            for one, name in self._named.items()
            if one in classes and (one not in matched or any(matches_glob(other, one) for other in excluded))
        ]
        names = Names((*listed, *patterns), excluded)
        if None in exceptions:
            names = names._replace(inexact="wildcards overlap, and the names cover more than the change does")
        return names._replace(source=self._test(names)) if excluded and self._test else names

    def _of(self, pattern: str) -> set[str]:
        return {one for one in self.classes.representatives if matches_glob(pattern, one)}

    def _exception(self, unwanted: str, wanted: frozenset[str]) -> str | None:
        if unwanted in self._named:
            return self._named[unwanted]
        unnamed = wanted - self._named.keys()
        fitting = (one for one in self._patterns if matches_glob(one, unwanted) and unnamed.isdisjoint(self._of(one)))
        return next(fitting, None)


def role_test(names: Names) -> str:
    return f"P.roles.exists(role, {_name_test('role', names)})"


def kind_test(names: Names) -> str:
    return f"({_name_test('R.kind', names)})"


def _name_test(operand: str, names: Names) -> str:
    def tests(written: Sequence[str]) -> tuple[list[str], list[str]]:
        plain = [one for one in written if as_regex(one) is None]
        regexes = [f"(?s)^(?:{as_regex(one)})$" for one in written if one not in plain and one != "*"]
        by_name = [f"{operand} in {literal(plain)}"] if plain else []
        return by_name, [f"{operand}.matches({literal(regex)})" for regex in regexes]

    listed, matching = tests(names.included)
    unwanted = [test for group in tests(names.excluded) for test in group]
    by_pattern = [*([f"({' || '.join(matching)})"] if matching else []), f"!({' || '.join(unwanted)})"]
    return " || ".join([*listed, " && ".join(by_pattern)])


class PlaceAxis:
    """The policy versions and scopes of the resource, or of the principal."""

    def __init__(
        self, party: str, versions: Classes, scopes: Classes, default_versions: set[str], is_lenient: bool
    ) -> None:
        self.versions, self.scopes, self._party, self._is_lenient = versions, scopes, party, is_lenient
        self._usual_versions = {"", *default_versions}
        self._root, self._prefix = ("R", "") if party == "resource" else ("P", "principal.")
        self._names: dict[frozenset[Place], Names] = {}

    def place_of(self, properties: Mapping[str, object]) -> Place:
        """The class of a real request's party."""
        version, scope = (str(properties.get(key) or "") for key in ("cerbos.policyVersion", "cerbos.scope"))
        return self.versions.classify(version), self.scopes.classify(scope if scope == "." else scope.removeprefix("."))

    def names(self, places: frozenset[Place]) -> Names:
        if places not in self._names:
            self._names[places] = self._named(places)
        return self._names[places]

    def _named(self, places: frozenset[Place]) -> Names:
        by_scopes: dict[frozenset[str], list[str]] = {}
        for version in self.versions.representatives:
            if scopes := frozenset(scope for one, scope in places if one == version):
                by_scopes.setdefault(scopes, []).append(version)
        parts = [[self._versions(versions), self._scopes(scopes)] for scopes, versions in by_scopes.items()]
        sources, words = (
            [" && ".join(filter(None, (pair[form] for pair in part))) for part in parts] for form in (0, 1)
        )
        if len(parts) == 1:
            return Names(source=sources[0], words=words[0].replace(" && ", " and "))
        said = (one.replace(" && ", " and ") or "the default version" for one in words)
        return Names(source=f"({' || '.join(one or 'true' for one in sources)})", words=", or ".join(said))

    def _versions(self, chosen: list[str]) -> tuple[str, str]:
        source, words = self._one_of("policyVersion", set(chosen), self.versions)
        if set(chosen) != self._usual_versions:
            return source, words
        return self._taken_for_granted(source, len(self.versions.representatives) <= len(chosen) + 1)

    def _scopes(self, chosen: frozenset[str]) -> tuple[str, str]:
        known = [one for one in self.scopes.representatives if self.scopes.is_alone(one) or not one]
        if not self._is_lenient:
            source, words = self._one_of("scope", set(chosen), self.scopes, known)
            return self._taken_for_granted(source, known == [""]) if chosen == set(known) else (source, words)
        if chosen == set(self.scopes.representatives):
            return "", ""
        return self._lenient_scopes(chosen, known)

    def _taken_for_granted(self, source: str, is_the_only_one: bool) -> tuple[str, str]:
        """No reader needs to be told of the usual place. If no policy has another, a request for another is denied."""
        return "" if is_the_only_one and self._party == "resource" else source, ""

    def _one_of(self, field: str, chosen: set[str], classes: Classes, known: Sequence[str] = ()) -> tuple[str, str]:
        known = known or [one for one in classes.representatives if classes.is_alone(one)]
        is_negated = not chosen <= set(known)
        listed = [one for one in known if (one in chosen) != is_negated]
        if not listed:
            return "", ""
        return _among(f"{self._root}.{field}", _visible(listed), is_negated), _among(
            self._prefix + field, listed, is_negated, "words"
        )

    def _lenient_scopes(self, chosen: frozenset[str], known: Sequence[str]) -> tuple[str, str]:
        """Each scope that has a policy also decides for the scopes below it that have none."""
        operand, exact = f"{self._root}.scope", [one for one in known if one in chosen]
        sources = [_among(operand, _visible(exact))] if _visible(exact) else []
        words = [_among(f"{self._prefix}scope", exact)] if exact else []
        for parent in [
            one.rpartition(".")[0] for one in self.scopes.representatives if one in chosen and one not in known
        ]:
            deeper = [one for one in known if one.startswith(f"{parent}." if parent else "") and one not in ("", ".")]
            within = f"{operand}.startsWith({literal(f'{parent}.')})" if parent else f'{operand} != ""'
            others = [f'!({operand} + ".").startsWith({literal(f"{one}.")})' for one in deeper]
            sources.append(" && ".join([within, *others]))
            words.append(f"a scope without policies below {literal(parent) if parent else 'the root'}")
        return f"({' || '.join(sources)})" if len(sources) > 1 else next(iter(sources), "false"), ", or ".join(words)


def _visible(scopes: Sequence[str]) -> list[str]:
    """A condition cannot tell the root scope, which a request calls ".", from the default one."""
    return [one for one in scopes if one != "."]


def _among(operand: str, values: Sequence[str], is_negated: bool = False, form: str = "source") -> str:
    if len(values) == 1:
        return f"{operand} {'!=' if is_negated else '=='} {literal(values[0])}"
    if not is_negated:
        return f"{operand} in {literal(list(values))}"
    return (
        f"!({operand} in {literal(list(values))})" if form == "source" else f"{operand} not in {literal(list(values))}"
    )
