#include "server/journal/parsing.h"

namespace sketchd::server {
namespace {

using google::protobuf::FieldDescriptor;

enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };

// How many times its length a delimited field's content may take.
uint64_t Expansion(const FieldDescriptor* field) {
  if (field == nullptr || !field->is_packable()) return 1;
  switch (field->type()) {
    case FieldDescriptor::TYPE_FLOAT:
    case FieldDescriptor::TYPE_DOUBLE:
    case FieldDescriptor::TYPE_FIXED32:
    case FieldDescriptor::TYPE_FIXED64:
    case FieldDescriptor::TYPE_SFIXED64:
      return 1;
    default:
      return 8;
  }
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): as deep as the API's messages nest.
uint64_t EstimateParsedBytes(const google::protobuf::Descriptor& type,
                             google::protobuf::io::CodedInputStream& bytes) {
  constexpr uint64_t kPerField = 64;
  constexpr uint64_t kPerMessage = 192;
  uint64_t total = kPerMessage;
  for (uint32_t tag = 0; (tag = bytes.ReadTag()) != 0;) {
    total += kPerField;
    const uint32_t wire_type = tag & 7;
    if (wire_type == kFixed64 || wire_type == kFixed32)
      bytes.Skip(wire_type == kFixed64 ? 8 : 4);
    if (uint64_t value = 0; wire_type == kVarint) bytes.ReadVarint64(&value);
    if (wire_type != kDelimited) continue;
    int length = 0;
    if (!bytes.ReadVarintSizeAsInt(&length)) break;
    const FieldDescriptor* field =
        type.FindFieldByNumber(static_cast<int>(tag >> 3));
    if (field != nullptr && field->message_type() != nullptr) {
      const auto outer = bytes.PushLimit(length);
      total += EstimateParsedBytes(*field->message_type(), bytes);
      bytes.PopLimit(outer);
    } else {
      const int start = bytes.CurrentPosition();
      bytes.Skip(length);
      total += Expansion(field) * (bytes.CurrentPosition() - start);
    }
  }
  return total;
}

bool ParseRecord(std::string_view bytes, google::protobuf::Message& record) {
  using google::protobuf::io::CodedInputStream;
  constexpr int kLevelsAroundRequest = 2;
  CodedInputStream input(reinterpret_cast<const uint8_t*>(bytes.data()),
                         static_cast<int>(bytes.size()));
  input.SetRecursionLimit(CodedInputStream::GetDefaultRecursionLimit() +
                          kLevelsAroundRequest);
  if (!record.ParseFromCodedStream(&input) || !input.ConsumedEntireMessage())
    return false;
  record.DiscardUnknownFields();
  return true;
}

}  // namespace sketchd::server
