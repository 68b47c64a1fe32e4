#ifndef SKETCHD_CLIENT_COMMON_UTF8_H_
#define SKETCHD_CLIENT_COMMON_UTF8_H_

#include <utf8cpp/utf8.h>

#include <string_view>

namespace sketchd {

inline bool IsUtf8(std::string_view text) {
  // Most text is ASCII, and this loop is vectorised.
  unsigned char bits = 0;
  for (const char byte : text) bits |= static_cast<unsigned char>(byte);
  return bits < 0x80 || utf8::is_valid(text.begin(), text.end());
}

// Whether the character can command a terminal, or reorder the text around it.
inline bool IsControl(char32_t character) {
  return character < 0x20 || (character >= 0x7f && character < 0xa0) ||
         (character >= 0x202a && character <= 0x202e) ||
         (character >= 0x2066 && character <= 0x2069);
}

}  // namespace sketchd

#endif  // SKETCHD_CLIENT_COMMON_UTF8_H_
