// The border with XLA: one handler that names the buffers of a call and hands them to a kernel.
// This file is compiled for the baseline instruction set, so it can ask any processor what it has.
#include <algorithm>
#include <cstring>
#include <stdexcept>

#include "call.h"
#include "xla/ffi/api/ffi.h"

namespace pbrl {

void require(bool condition, std::string_view name, const char* problem) {
  if (!condition) throw std::invalid_argument(std::string(name) + " " + problem);
}

const Array* Call::find(std::string_view name) const {
  const auto found = std::find_if(arrays.begin(), arrays.end(), [&](const Array& each) { return each.name == name; });
  return found == arrays.end() ? nullptr : &*found;
}

int64_t Call::size(std::string_view name, size_t axis) const {
  const Array* array = find(name);
  require(array, name, "is missing");
  require(axis < array->shape.size(), name, "has too few axes");
  require(0 < array->shape[axis] && array->shape[axis] <= INT32_MAX, name, "is empty or too large");
  return array->shape[axis];
}

void* Call::checked(std::string_view name, Type type, const Shape& shape, bool writable) const {
  const Array* array = find(name);
  require(array, name, "is missing");
  require(array->type == type, name, "has the wrong type");
  require(array->shape == shape, name, "has the wrong shape");
  require(array->writable || !writable, name, "is not a result");
  return array->data;
}

std::vector<float> Lane::options(std::string_view name) const {
  std::vector<float> values;
  const auto item = [&] { return std::string(name) + "." + std::to_string(values.size()); };
  do values.push_back(option<float>(item()));
  while (call.find("option." + item()));
  return values;
}

namespace {

namespace ffi = xla::ffi;

std::vector<std::pair<std::string_view, Kernel::Function>>& kernels() {
  static std::vector<std::pair<std::string_view, Kernel::Function>> registered;
  return registered;
}

Type type_of(const ffi::AnyBuffer& buffer) {
  const ffi::DataType type = buffer.element_type();
  return type == ffi::F32   ? Type::kFloat
         : type == ffi::S32 ? Type::kInt
         : type == ffi::U32 ? Type::kWord
         : type == ffi::C64 ? Type::kComplex
                            : Type::kOther;
}

// Takes the buffer's name off the front of `names`, which spaces separate.
Array named(std::string_view& names, const ffi::AnyBuffer& buffer, bool writable) {
  const std::string_view name = names.substr(0, names.find(' '));
  names.remove_prefix(std::min(name.size() + 1, names.size()));
  const auto sizes = buffer.dimensions();
  return {name, type_of(buffer), Shape(sizes.begin(), sizes.end()), buffer.untyped_data(), writable};
}

// `names` lists the results, then the arguments. An argument with a result's name is state: it is updated in place.
Call gather(std::string_view names, ffi::RemainingArgs arguments, ffi::RemainingRets results) {
  Call call;
  for (size_t i = 0; i < results.size(); ++i)
    call.arrays.push_back(named(names, *results.get<ffi::AnyBuffer>(i).value(), true));
  for (size_t i = 0; i < arguments.size(); ++i) {
    const Array argument = named(names, arguments.get<ffi::AnyBuffer>(i).value(), false);
    const Array* result = call.find(argument.name);
    require(!result || result->data == argument.data, argument.name, "does not share its buffer with its result");
    if (!result) call.arrays.push_back(argument);
  }
  return call;
}

ffi::Error dispatch(std::string_view kernel, std::string_view names, ffi::RemainingArgs arguments,
                    ffi::RemainingRets results) {
  try {
    for (const auto& [name, function] : kernels())
      if (name == kernel) return function(gather(names, arguments, results)), ffi::Error::Success();
    return ffi::Error::InvalidArgument("There is no kernel " + std::string(kernel) + ".");
  } catch (const std::bad_alloc&) {
    return ffi::Error(ffi::ErrorCode::kResourceExhausted, "A kernel ran out of memory.");
  } catch (const std::exception& error) {
    return ffi::Error::InvalidArgument("Kernel " + std::string(kernel) + ": " + error.what() + ".");
  }
}

}  // namespace

Kernel::Kernel(std::string_view name, Function function) { kernels().emplace_back(name, function); }

}  // namespace pbrl

#pragma GCC visibility push(default)

XLA_FFI_DEFINE_HANDLER_SYMBOL(pbrl_handler, pbrl::dispatch,
                              xla::ffi::Ffi::Bind()
                                  .Attr<std::string_view>("kernel")
                                  .Attr<std::string_view>("names")
                                  .RemainingArgs()
                                  .RemainingRets());

// A digest of the C++ sources, by which Python notices a library that was built from other ones.
extern "C" const char* pbrl_sources() { return PBRL_SOURCES; }

// The instruction sets that this processor and its operating system support, the best last.
extern "C" const char* pbrl_instruction_sets() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                      __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vl");
    return wide ? "baseline avx2 avx512" : "baseline avx2";
  }
#endif
  return "baseline";
}

#pragma GCC visibility pop
