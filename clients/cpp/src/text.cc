#include "text.h"

namespace deserver::internal {
namespace {

constexpr std::size_t kKeptAtEachEnd = 8'000;

// The length of the well-formed character that starts the text, or 0.
std::size_t character_length(std::string_view text) {
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return 1;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (lead < 0xC0 || lead > 0xF4 || text.size() < length) return 0;
  char32_t code = lead & (0x7F >> length);
  for (unsigned char byte : text.substr(1, length - 1)) {
    if ((byte & 0xC0) != 0x80) return 0;
    code = code << 6 | (byte & 0x3F);
  }
  constexpr char32_t kLowestOfLength[] = {0, 0, 0x80, 0x800, 0x10000};
  const bool is_surrogate = code >= 0xD800 && code <= 0xDFFF;
  return code >= kLowestOfLength[length] && code <= 0x10FFFF && !is_surrogate ? length : 0;
}

}  // namespace

std::string valid_utf8(std::string_view text) {
  std::string valid;
  while (!text.empty()) {
    const std::size_t length = character_length(text);
    valid += length ? text.substr(0, length) : "?";
    text.remove_prefix(length ? length : 1);
  }
  return valid;
}

std::string shortened(const std::string& text) {
  if (text.size() <= 2 * kKeptAtEachEnd) return text;
  return text.substr(0, kKeptAtEachEnd) + "\n[...]\n" + text.substr(text.size() - kKeptAtEachEnd);
}

}  // namespace deserver::internal
