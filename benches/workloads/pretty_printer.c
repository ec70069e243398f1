// Lays out JSON in 72 columns. Each value is tried on one line, which is cut back if the value does not fit.
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct { const char *bytes; size_t length; } Text;
#define TEXT(literal) ((Text){literal, sizeof literal - 1})

// `key` and `next` belong to the list or object that holds this value.
typedef enum { NUMBER, STRING, ITEMS, FIELDS } Kind;
typedef struct Json { Kind kind; int64_t number; Text text, key; struct Json *first, *next; } Json;

static char line[4096], digits[20];
static size_t column;
static int64_t lines;
static uint64_t checksum;

static void write_text(Text text) {
  memcpy(line + column, text.bytes, text.length);
  column += text.length;
}

static void new_line(size_t margin) {
  for (size_t at = 0; at < column; at++) checksum = checksum * 31 + line[at];
  lines++;
  memset(line, ' ', margin);
  column = margin;
}

static Text show(int64_t n) {
  char *end = digits + sizeof digits, *start = end;
  do *--start = '0' + n % 10; while (n /= 10);
  return (Text){start, end - start};
}

static bool fit(Text text) {
  if (column + text.length > 72) return false;
  write_text(text);
  return true;
}

static bool flat(const Json *json) {
  if (json->kind == NUMBER) return fit(show(json->number));
  if (json->kind == STRING) return fit(json->text);
  if (!fit(json->kind == ITEMS ? TEXT("[") : TEXT("{"))) return false;
  for (const Json *child = json->first; child; child = child->next) {
    if (json->kind == FIELDS && !(fit(child->key) && fit(TEXT(": ")))) return false;
    if (!flat(child) || (child->next && !fit(TEXT(", ")))) return false;
  }
  return fit(json->kind == ITEMS ? TEXT("]") : TEXT("}"));
}

static void lay_out(const Json *json, size_t margin) {
  size_t start = column;
  if (flat(json)) return;
  column = start;
  if (json->kind == NUMBER || json->kind == STRING) {
    write_text(json->kind == NUMBER ? show(json->number) : json->text);
    return;
  }
  write_text(json->kind == ITEMS ? TEXT("[") : TEXT("{"));
  for (const Json *child = json->first; child; child = child->next) {
    new_line(margin + 2);
    if (json->kind == FIELDS) {
      write_text(child->key);
      write_text(TEXT(": "));
    }
    lay_out(child, margin + 2);
    if (child->next) write_text(TEXT(","));
  }
  new_line(margin);
  write_text(json->kind == ITEMS ? TEXT("]") : TEXT("}"));
}

static int64_t next(int64_t seed) { return (seed * 1103515245 + 12345) % 2147483648; }

static Text word(int64_t n) {
  return (Text[]){TEXT("\"id\""), TEXT("\"name\""), TEXT("\"children\""), TEXT("\"last seen at\"")}[n % 4];
}

static Json *build(int64_t depth, int64_t seed) {
  int64_t roll = next(seed) / 65536;
  Json *json = malloc(sizeof *json);
  *json = (Json){.kind = (depth == 0 ? NUMBER : ITEMS) + roll % 2, .number = roll / 2 % 3000, .text = word(roll / 2)};
  Json **link = &json->first;
  for (int64_t i = 0; depth > 0 && i < 2 + roll / 2 % 3; i++, link = &(*link)->next) {
    *link = build(depth - 1, next(next(seed) + i));
    (*link)->key = word(roll / 8 + i);
  }
  return json;
}

int main(int argc, char **argv) {
  if (argc != 3) return 2;
  Json *json = build(atoll(argv[1]), 42);
  for (int64_t round = atoll(argv[2]); round > 0; round--) {
    lay_out(&(Json){.kind = ITEMS, .first = &(Json){.kind = NUMBER, .number = round, .next = json}}, 0);
    new_line(0);
  }
  printf("(%" PRId64 ", %" PRId64 ")\n", lines, (int64_t)checksum);
}
