# Prints the packages of an extra. Installing it by name would compile the package again.
extra() {
    python -c 'import sys, tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
print(*project["optional-dependencies"][sys.argv[1]], sep="\n")' "$1"
}
