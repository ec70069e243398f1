// A query engine over an inverted index: it merges the sorted arrays of the documents that hold each word.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { int64_t *items; size_t count, room; } Documents;
typedef struct Index { char key[8]; Documents documents; struct Index *sides[2]; } Index;
typedef enum { TERM, ALL, EITHER, WITHOUT } Tag;
typedef struct Query { Tag tag; char key[8]; struct Query *a, *b; } Query;

static void word(char *key, int64_t n) { sprintf(key, "w%d", (int)(n % 41 * (n % 7) % 60)); }

static Index **place_of(Index **index, const char *key) {
  for (int order; *index && (order = strcmp(key, (*index)->key));) index = &(*index)->sides[order > 0];
  return index;
}

static void add_document(Index **index, int64_t document) {
  for (int64_t place = 0; place < 6; place++) {
    char key[8];
    word(key, document * 31 + place * place * 17);
    Index **entry = place_of(index, key);
    if (!*entry) strcpy((*entry = calloc(1, sizeof(Index)))->key, key);
    Documents *list = &(*entry)->documents;
    if (list->count > 0 && list->items[list->count - 1] == document) continue;
    if (list->count == list->room)
      list->items = realloc(list->items, (list->room = 2 * list->room + 4) * sizeof(int64_t));
    list->items[list->count++] = document;
  }
}

// Both arrays rise.
static Documents merge(Documents left, Documents right, Tag tag) {
  Documents both = {malloc((left.count + right.count + 1) * sizeof(int64_t))};
  for (size_t i = 0, j = 0; i < left.count || j < right.count;) {
    int64_t x = i < left.count ? left.items[i] : INT64_MAX, y = j < right.count ? right.items[j] : INT64_MAX;
    if (tag == EITHER || (tag == ALL ? x == y : x < y)) both.items[both.count++] = x < y ? x : y;
    i += x <= y, j += y <= x;
  }
  return both;
}

// False if a word is unknown. The caller frees what was found for any query but a term.
static bool search(Index *index, const Query *query, Documents *found, int64_t *terms) {
  if (query->tag == TERM) {
    Index *entry = *place_of(&index, query->key);
    if (entry) *found = entry->documents, ++*terms;
    return entry;
  }
  Documents a = {0}, b = {0};
  bool is_known = search(index, query->a, &a, terms) && search(index, query->b, &b, terms);
  if (is_known) *found = merge(a, b, query->tag);
  if (query->a->tag != TERM) free(a.items);
  if (query->b->tag != TERM) free(b.items);
  return is_known;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  int64_t documents = atoll(argv[1]), queries = atoll(argv[2]), total = 0;
  Index *index = NULL;
  for (int64_t document = 0; document < documents; document++) add_document(&index, document);
  for (int64_t n = 0; n < queries; n++) {
    Query terms[5] = {0}, left = {EITHER, "", terms, terms + 1}, right = {EITHER, "", terms + 2, terms + 3};
    for (int place = 0; place < 5; place++) word(terms[place].key, n * 13 + place * 5);
    Documents found = {0};
    search(index, &(Query){WITHOUT, "", &(Query){ALL, "", &left, &right}, terms + 4}, &found, &total);
    for (size_t at = 0; at < found.count; at++) total += found.items[at];
    free(found.items);
  }
  printf("%" PRId64 "\n", total);
}
