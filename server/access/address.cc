#include "server/access/address.h"

#include <netdb.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"

namespace sketchd::server {

std::optional<Address> Address::Parse(const std::string& text) {
  const size_t colon = text.rfind(':');
  uint32_t port = 0;
  if (colon == std::string::npos || colon == 0 ||
      !absl::SimpleAtoi(text.substr(colon + 1), &port) || port > UINT16_MAX)
    return std::nullopt;
  const bool bracketed = text.front() == '[' && text[colon - 1] == ']';
  if (!bracketed && text.find(':') != colon) return std::nullopt;
  return Address{bracketed ? text.substr(1, colon - 2) : text.substr(0, colon),
                 static_cast<uint16_t>(port)};
}

std::vector<sockaddr_storage> Address::Resolve() const {
  // As a listener resolves it: `*` is then every interface.
  const addrinfo hints{.ai_flags = AI_PASSIVE, .ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &first) !=
      0)
    return {};
  std::vector<sockaddr_storage> all;
  for (const addrinfo* at = first; at != nullptr; at = at->ai_next)
    std::memcpy(&all.emplace_back(), at->ai_addr, at->ai_addrlen);
  freeaddrinfo(first);
  return all;
}

bool Address::IsLoopback() const {
  const std::vector<sockaddr_storage> all = Resolve();
  return !all.empty() &&
         std::all_of(all.begin(), all.end(), [](const sockaddr_storage& one) {
           if (one.ss_family == AF_INET6)
             return std::memcmp(
                        &reinterpret_cast<const sockaddr_in6&>(one).sin6_addr,
                        &in6addr_loopback, sizeof(in6_addr)) == 0;
           return ntohl(reinterpret_cast<const sockaddr_in&>(one)
                            .sin_addr.s_addr) >>
                      24 ==
                  IN_LOOPBACKNET;
         });
}

std::string Address::ToString() const {
  return absl::StrContains(host, ':') ? absl::StrCat("[", host, "]:", port)
                                      : absl::StrCat(host, ":", port);
}

}  // namespace sketchd::server
