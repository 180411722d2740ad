// A kernel's arrays, by name. Taking one checks its type and shape, so no kernel reads past a buffer.
#pragma once

#include <complex>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

namespace pbrl {

enum class Type { kFloat, kInt, kWord, kComplex, kOther };
template <class T>
constexpr Type kTypeOf = Type::kOther;
template <>
inline constexpr Type kTypeOf<float> = Type::kFloat;
template <>
inline constexpr Type kTypeOf<int32_t> = Type::kInt;
template <>
inline constexpr Type kTypeOf<uint32_t> = Type::kWord;
template <>
inline constexpr Type kTypeOf<std::complex<float>> = Type::kComplex;

using Shape = std::vector<int64_t>;

struct Array {
  std::string_view name;
  Type type;
  Shape shape;
  void* data;
  bool writable;
};

// Throws std::invalid_argument, which reaches Python as an error of JAX.
void require(bool condition, std::string_view name, const char* problem);

struct Call {
  std::vector<Array> arrays;

  const Array* find(std::string_view name) const;
  int64_t size(std::string_view name, size_t axis) const;

  template <class T>
  const T* input(std::string_view name, const Shape& shape) const {
    return static_cast<const T*>(checked(name, kTypeOf<T>, shape, false));
  }

  template <class T>
  T* output(std::string_view name, const Shape& shape) const {
    return static_cast<T*>(checked(name, kTypeOf<T>, shape, true));
  }

 private:
  void* checked(std::string_view name, Type type, const Shape& shape, bool writable) const;
};

// One filter's share of a call. A state's arrays have the axes (runs, variants, ...), and are changed in place.
// An option is one number, or one for each variant.
struct Lane {
  const Call& call;
  int64_t runs, variants, run, variant;
  std::string path = "";  // of the part of the state that this lane sees, with a dot at its end

  Lane within(std::string_view part) const { return {call, runs, variants, run, variant, path + std::string(part)}; }
  bool has(std::string_view name) const { return call.find(path + std::string(name)); }
  int64_t size(std::string_view name, size_t axis) const { return call.size(path + std::string(name), axis + 2); }

  template <class T>
  T* array(std::string_view name, std::initializer_list<int64_t> shape = {}) const {
    Shape whole{runs, variants};
    int64_t count = 1;
    for (int64_t size : shape) whole.push_back(size), count *= size;
    return call.output<T>(path + std::string(name), whole) + (run * variants + variant) * count;
  }

  template <class T>
  T option(std::string_view name) const {
    const std::string full = "option." + std::string(name);
    const Array* found = call.find(full);
    return found && found->shape.empty() ? *call.input<T>(full, {}) : call.input<T>(full, {variants})[variant];
  }

  // An option that is a tuple of numbers.
  std::vector<float> options(std::string_view name) const;
};

// A kernel's file defines one of these, which gives it the name that its method declares in Python.
struct Kernel {
  using Function = void (*)(const Call&);
  Kernel(std::string_view name, Function function);
};

}  // namespace pbrl
