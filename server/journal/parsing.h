#ifndef SKETCHD_SERVER_JOURNAL_PARSING_H_
#define SKETCHD_SERVER_JOURNAL_PARSING_H_

#include <cstdint>
#include <string_view>

#include "google/protobuf/descriptor.h"
#include "google/protobuf/io/coded_stream.h"
#include "google/protobuf/message.h"

namespace sketchd::server {

// About the most memory that parsing `bytes` as a `type` takes. Two bytes on
// the wire can become fifty, so a message's length does not tell. It skips
// over the values, and allocates nothing.
uint64_t EstimateParsedBytes(const google::protobuf::Descriptor& type,
                             google::protobuf::io::CodedInputStream& bytes);

// Parses a stored record, and drops its unknown fields. A request can hold
// those nested as deep as Protobuf allows, and a record adds levels around it.
bool ParseRecord(std::string_view bytes, google::protobuf::Message& record);

}  // namespace sketchd::server

#endif  // SKETCHD_SERVER_JOURNAL_PARSING_H_
