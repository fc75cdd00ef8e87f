# The kernel library, and the Python extension on top of it.

if(MSVC OR NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
    do_without_native("GCC or Clang, whose vector extensions the kernels use")
    return()
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
add_compile_options(-Wall -Wextra $<$<BOOL:${URGLQ_WERROR}>:-Werror>)

add_library(kernels STATIC dispatch.cc)
add_library(urglq::kernels ALIAS kernels)
set_target_properties(kernels PROPERTIES OUTPUT_NAME urglq)
target_compile_features(kernels PUBLIC cxx_std_17)
target_include_directories(kernels PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)

# The methods' thresholds stand once, in Python.
set(table ${PROJECT_SOURCE_DIR}/python/urglq/thresholds.py)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${table})
file(STRINGS ${table} thresholds REGEX "^[A-Z_]+ = ")
list(JOIN thresholds ",\n    " thresholds)
file(GENERATE OUTPUT ${CMAKE_CURRENT_BINARY_DIR}/thresholds.h
    CONTENT "#pragma once\nnamespace urglq {\nconstexpr double ${thresholds};\n}\n")

function(add_cpu_path name)
    cmake_parse_arguments(PARSE_ARGV 1 path "" "" "SOURCES;FLAGS")
    add_library(${name} OBJECT cpu/covariance.cc cpu/apply.cc cpu/bands.cc ${path_SOURCES})
    target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/include ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name} PRIVATE Eigen3::Eigen)
    # Renaming Eigen keeps the linker from sharing its templates between instruction sets.
    target_compile_definitions(${name} PRIVATE URGLQ_PATH=${name} Eigen=Eigen_urglq_${name})
    target_compile_options(${name} PRIVATE -ffp-contract=fast -fno-math-errno
        $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range> ${path_FLAGS})
    target_sources(kernels PRIVATE $<TARGET_OBJECTS:${name}>)
endfunction()

# Eigen vectorises by itself, so -O3 would only lengthen the build.
set_source_files_properties(cpu/solve.cc binding.cc bands/binding.cc PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O2>)

# The portable path comes first: of the standard library's inline functions, the linker keeps the first copy.
add_cpu_path(portable SOURCES cpu/solve.cc)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    add_cpu_path(avx2 SOURCES cpu/solve.cc FLAGS -mavx2 -mfma)
    add_cpu_path(avx512 FLAGS -mavx512f -mfma)
    target_compile_definitions(kernels PRIVATE URGLQ_X86_PATHS)
endif()

if(NOT SKBUILD)
    include(CMakePackageConfigHelpers)
    write_basic_package_version_file(urglqConfigVersion.cmake COMPATIBILITY SameMajorVersion)
    note_new_folders(${CMAKE_INSTALL_INCLUDEDIR}/urglq ${CMAKE_INSTALL_LIBDIR}/cmake/urglq)
    install(TARGETS kernels EXPORT urglq)
    install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/urglq TYPE INCLUDE)
    install(EXPORT urglq NAMESPACE urglq:: FILE urglqConfig.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/urglq)
    install(FILES ${CMAKE_CURRENT_BINARY_DIR}/urglqConfigVersion.cmake DESTINATION ${CMAKE_INSTALL_LIBDIR}/cmake/urglq)
endif()

if(NOT URGLQ_PYTHON)
    return()
endif()
find_package(Python QUIET COMPONENTS Interpreter Development.Module)
if(Python_Development.Module_FOUND)
    find_package(pybind11 CONFIG QUIET)
endif()
if(NOT pybind11_FOUND)
    do_without_native("pybind11 or the Python headers (pybind11-dev, python3-dev)")
    return()
endif()
find_package(Threads REQUIRED)

function(add_extension name source)
    pybind11_add_module(${name} NO_EXTRAS ${source})
    target_link_libraries(${name} PRIVATE kernels Threads::Threads)
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${URGLQ_BUILD_PACKAGE})
    install(TARGETS ${name} LIBRARY DESTINATION ${URGLQ_PACKAGE_DIR})
endfunction()

add_extension(_native binding.cc)

find_path(FFTW_INCLUDE_DIR fftw3.h)
find_library(FFTW_LIBRARY fftw3f)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads)
if(FFTW_INCLUDE_DIR AND FFTW_LIBRARY AND FFTW_THREADS_LIBRARY)
    add_extension(_native_bands bands/binding.cc)
    target_include_directories(_native_bands PRIVATE ${FFTW_INCLUDE_DIR})
    target_compile_definitions(_native_bands PRIVATE $<TARGET_PROPERTY:kernels,COMPILE_DEFINITIONS>)
    target_link_libraries(_native_bands PRIVATE ${FFTW_THREADS_LIBRARY} ${FFTW_LIBRARY})
else()
    message(WARNING "Did not find FFTW (libfftw3-dev): sub-bands will run on NumPy, which is slower.")
endif()
