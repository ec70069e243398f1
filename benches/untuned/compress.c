// Compresses a text by LZW, with the dictionary as a hash table.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { SLOT_COUNT = 8192, MOST_CODES = 4096 };

// A prefix's code and a byte as the key, or -1, and the code for both.
typedef struct { int64_t key, code; } Slot;

static int64_t mix(int64_t digest, int64_t code) { return (digest * 31 + code) % 1000000007; }

static int64_t compress(const unsigned char *text, int64_t length, int64_t digest) {
  Slot *slots = malloc(SLOT_COUNT * sizeof *slots);
  for (int at = 0; at < SLOT_COUNT; at++) slots[at] = (Slot){-1, 0};
  int64_t size = 256, prefix = text[0];
  for (int64_t next = 1; next < length; next++) {
    int64_t key = prefix * 256 + text[next], at = key * 40503 / 64 % SLOT_COUNT;
    while (slots[at].key != key && slots[at].key >= 0) at = (at + 1) % SLOT_COUNT;
    if (slots[at].key == key) {
      prefix = slots[at].code;
      continue;
    }
    if (size < MOST_CODES) slots[at] = (Slot){key, size++};
    digest = mix(digest, prefix);
    prefix = text[next];
  }
  free(slots);
  return mix(digest, prefix);
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t words = atoll(argv[1]), rounds = atoll(argv[2]), length = 0, total = 0;
  char *text = malloc(10 * words + 1);
  for (int64_t n = 0; n < words; n++) length += sprintf(text + length, "%sitem%d", n ? " " : "", (int)(n * n % 1009));
  for (int64_t round = 0; round < rounds; round++) total += compress((unsigned char *)text, length, round);
  printf("%" PRId64 "\n", total);
}
