#ifndef SKETCHD_SERVER_ACCESS_ADDRESS_H_
#define SKETCHD_SERVER_ACCESS_ADDRESS_H_

#include <sys/socket.h>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace sketchd::server {

// Where to listen.
struct Address {
  // From HOST:PORT, with an IPv6 host in brackets.
  static std::optional<Address> Parse(const std::string& text);

  // Empty if the host is unknown.
  std::vector<sockaddr_storage> Resolve() const;

  // Whether only this machine can reach it.
  bool IsLoopback() const;

  std::string ToString() const;

  std::string host;  // Without brackets.
  uint16_t port = 0;
};

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_ACCESS_ADDRESS_H_
