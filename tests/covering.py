"""A covering array: a few cases in which every allowed pair of option values meets.

`options` maps each name to its values. A case maps each name to one value. A rule maps some names
to lists of values, and forbids every case that takes a listed value for all of those names.
"""

import itertools
import random


def breaks(case, rule):
    return all(name in case and case[name] in values for name, values in rule.items())


def completed(case, options, rules):
    """Return the first whole case that extends this one and breaks no rule, or None."""
    if any(breaks(case, rule) for rule in rules):
        return None
    if len(case) == len(options):
        return case
    # Options that the chosen values constrain come first, so that a dead end shows at once.
    at_risk = [r for r in rules if all(case[name] in r[name] for name in r if name in case)]
    urgent = [name for rule in at_risk if rule.keys() & case.keys() for name in rule]
    name = next(name for name in [*urgent, *options] if name not in case)
    found = (completed(case | {name: value}, options, at_risk) for value in options[name])
    return next(filter(None, found), None)


def pairs_in(case):
    return {frozenset(pair) for pair in itertools.combinations(case.items(), 2)}


def all_pairs(options):
    return [
        {first: one, second: other}
        for first, second in itertools.combinations(options, 2)
        for one, other in itertools.product(options[first], options[second])
    ]


def covering_array(options, rules, seed):
    """Start each case from a pair not yet met, and add the values that meet the most others.

    Ties are broken at random, and lean towards an option's earlier values.
    """
    draw = random.Random(seed).random  # the one method whose stream Python promises to keep

    def rarity(pair):
        first, second = pair
        return len(options[first]) * len(options[second]) + draw()

    allowed = [pair for pair in all_pairs(options) if completed(pair, options, rules)]
    unmet, cases = {frozenset(pair.items()) for pair in allowed}, []
    for case in sorted(allowed, key=rarity, reverse=True):
        if frozenset(case.items()) not in unmet:
            continue
        for name in sorted(options, key=lambda name: len(options[name]) + draw(), reverse=True):
            if name in case:
                continue
            gains = {
                value: sum(frozenset([(name, value), other]) in unmet for other in case.items())
                + draw() / place
                for place, value in enumerate(options[name], 1)
            }
            ranked = [case | {name: value} for value in sorted(gains, key=gains.get, reverse=True)]
            case = next(each for each in ranked if completed(each, options, rules))
        unmet -= pairs_in(case)
        cases.append({name: case[name] for name in options})
    return cases
