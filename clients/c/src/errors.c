// Each thread's last error.
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "internal.h"

static _Thread_local char last_code[32];
static _Thread_local char last_message[4096];

const char *deserver_error(void) { return *last_code ? last_message : NULL; }

const char *deserver_error_code(void) { return last_code; }

void deserver_clear_error(void) { *last_code = '\0'; }

void *dsv_fail(const char *code, const char *format, ...) {
  snprintf(last_code, sizeof last_code, "%s", code);
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(last_message, sizeof last_message, format, arguments);
  va_end(arguments);
  return NULL;
}

void *dsv_allocated(void *pointer) {
  if (pointer) return pointer;
  // To go on could tell a result that lacks some of its numbers.
  fputs("deserver: out of memory\n", stderr);
  abort();
}
