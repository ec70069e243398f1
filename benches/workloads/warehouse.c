// Fills orders of several lines from a stock. An order that runs short is undone from a log, and restocks what it lacked.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

typedef struct { int64_t stock, price; } Item;

static int64_t scramble(uint64_t n) { return (n * n * 6364136223846793005u + n * 1442695040888963407u) >> 24; }

static int64_t fill(Item *items, int64_t order, int64_t kinds) {
  struct { int64_t item, stock; } undo[4];
  int64_t price = 0;
  for (int64_t n = 0; n <= order % 4; n++) {
    int64_t roll = scramble(4 * order + n), item = roll % kinds, wanted = roll / kinds % 9 + 1;
    if (items[item].stock < wanted) {
      while (n-- > 0) items[undo[n].item].stock = undo[n].stock;
      items[item].stock += 100;
      items[item].price++;
      return 0;
    }
    undo[n].item = item;
    undo[n].stock = items[item].stock;
    items[item].stock -= wanted;
    price += wanted * items[item].price;
  }
  return price;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t kinds = atoll(argv[1]), orders = atoll(argv[2]), total = 0;
  Item *items = malloc(kinds * sizeof *items);
  for (int64_t n = 0; n < kinds; n++) items[n] = (Item){20, n % 50 + 1};
  for (int64_t order = 0; order < orders; order++) total += fill(items, order, kinds);
  for (int64_t n = 0; n < kinds; n++) total += items[n].stock;
  printf("%" PRId64 "\n", total);
}
