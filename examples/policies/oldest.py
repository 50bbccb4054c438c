def victim(rules, now):
    return min(rules, key=lambda rule: rule.id)
