#pragma once

#include <string>
#include <string_view>

namespace deserver::internal {

// The text with "?" for each byte that is not UTF-8. Protobuf refuses a message that holds one,
// and a simulator's output may be in any encoding.
std::string valid_utf8(std::string_view text);

// Both ends of a failure's text, so that a long log cannot make the result too large to send.
std::string shortened(const std::string& text);

}  // namespace deserver::internal
