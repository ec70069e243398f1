// Branch and bound by plain recursion, with the best value and the count of steps in globals.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct Item { int64_t weight, worth; const struct Item *rest; } Item;

static int64_t best, steps;

// Looks for packings that beat the best; when `probing`, stops at the first. `hope` is the value of all the items.
static bool pack(const Item *item, int64_t room, int64_t value, int64_t hope, bool probing) {
  steps++;
  if (value + hope <= best) return false;
  if (!item) {
    best = value;
    return probing;
  }
  if (!probing && item->weight % 8 == 0) pack(item, room, value, hope, true);
  hope -= item->worth;
  if (item->weight <= room && pack(item->rest, room - item->weight, value + item->worth, hope, probing)) return true;
  return pack(item->rest, room, value, hope, probing);
}

static const Item *some_items(int64_t count, int64_t seed) {
  if (count == 0) return NULL;
  int64_t next = (seed * 1103515245 + 12345) % 2147483648, weight = 100 + next / 65536 % 900;
  Item *item = malloc(sizeof *item);
  *item = (Item){weight, weight + next / 256 % 200, some_items(count - 1, next)};
  return item;
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  const Item *items = some_items(atoll(argv[1]), 42);
  int64_t weight = 0, hope = 0;
  for (const Item *item = items; item; item = item->rest) {
    weight += item->weight;
    hope += item->worth;
  }
  pack(items, weight * 3 / 4, 0, hope, false);
  printf("(%" PRId64 ", %" PRId64 ")\n", best, steps);
}
