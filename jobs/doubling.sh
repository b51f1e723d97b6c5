# Sourced by the scaling scripts.

# Print 1, 2, 4, ... and last the given number, one a line.
doubling() {
    local count
    for ((count = 1; count < $1; count *= 2)); do echo "$count"; done
    echo "$1"
}
