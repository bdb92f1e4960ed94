# Gives the targets surefoot::surefoot, which is shared, and surefoot::static.
get_filename_component(_surefoot "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
if(NOT TARGET surefoot::surefoot)
  add_library(surefoot::surefoot SHARED IMPORTED)
  set_target_properties(surefoot::surefoot PROPERTIES
    IMPORTED_LOCATION "${_surefoot}/lib/libsurefoot.so.0"
    IMPORTED_SONAME libsurefoot.so.0
    INTERFACE_INCLUDE_DIRECTORIES "${_surefoot}/include")
  add_library(surefoot::static STATIC IMPORTED)
  set_target_properties(surefoot::static PROPERTIES
    IMPORTED_LOCATION "${_surefoot}/lib/libsurefoot.a"
    INTERFACE_INCLUDE_DIRECTORIES "${_surefoot}/include"
    INTERFACE_LINK_LIBRARIES "m;pthread;dl")
endif()
unset(_surefoot)
