"""How docs/reference/store.md lists variables."""


def markdown_table(variables):
    rows = [
        f"| `{v.name}` | {', '.join(v.dimensions)} | {v.dtype} | {v.unit} | {v.meaning} |"
        for v in variables
    ]
    return "\n".join(["| variable | dimensions | type | unit | meaning |", "|---" * 5 + "|", *rows])
